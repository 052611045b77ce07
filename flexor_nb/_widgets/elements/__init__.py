"""The widgets that the explorer is built from, each with its JavaScript."""
