"""The questions asked of a finished fit, along a series and across units."""
