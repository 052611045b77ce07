"""The frozen results, which are all that a view may know."""
