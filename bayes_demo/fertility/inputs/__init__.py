"""From a panel to the countries, years and series that are measured."""
