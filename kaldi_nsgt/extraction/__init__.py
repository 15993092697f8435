"""A corpus through a front end."""
