"""The plant's logic. It is handed the time and the readings, and does no I/O."""
