"""From a panel and start dates to checked arrays."""
