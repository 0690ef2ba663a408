"""The mortality that has not happened yet: its indices, fit, futures and checks."""
