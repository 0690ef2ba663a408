"""The report of a fit of dates: its sentences, sections and explorer."""
