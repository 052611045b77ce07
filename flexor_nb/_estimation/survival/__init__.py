"""Times to events: curves in each cell, the Cox fit, censoring weights, and their measures."""
