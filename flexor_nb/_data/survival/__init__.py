"""Times to events as people record them."""
