"""Life tables and survival, for every model that needs them."""
