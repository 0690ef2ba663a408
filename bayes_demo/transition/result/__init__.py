"""The result of a fit of dates, and the tables computed from its draws."""
