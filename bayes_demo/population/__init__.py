"""Populations projected by age and sex."""
