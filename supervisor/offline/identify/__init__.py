"""A model of a furnace, fitted to a log or to the history. Imports numpy and scipy."""
