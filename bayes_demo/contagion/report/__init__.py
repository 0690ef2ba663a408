"""The fitted hazard in sentences and sections."""
