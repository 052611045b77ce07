"""Missing outcomes in an analysis: which estimates are reweighed, and the checks of either choice."""
