"""From a panel to the checked series that a fit of dates uses."""
