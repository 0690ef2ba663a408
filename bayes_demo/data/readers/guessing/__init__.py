"""Guessing: from a sheet and what the user said of it, to a full description of how to read it."""
