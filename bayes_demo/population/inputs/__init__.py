"""From what a user gives to the places, starting points and scenarios of a projection."""
