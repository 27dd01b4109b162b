"""The twin, run over a log or over the history. Imports numpy and scipy."""
