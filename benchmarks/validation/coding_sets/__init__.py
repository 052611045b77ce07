"""Columns as studies might send them. The rules were fitted to the first two sets, and not to the third."""
