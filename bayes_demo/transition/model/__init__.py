"""The transition model as a `pm.Model`, for one series or pooled over many."""
