"""What ideal family size counts, and how much of fertility the economy explains."""
