"""The forest plots of studies and of subgroups."""
