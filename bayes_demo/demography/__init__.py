"""Life tables, survival and the cohort step, for every model that needs them."""
