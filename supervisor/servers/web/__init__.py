"""The HTTP API. It runs on a thread of its own, so that no request can hold up a scan."""
