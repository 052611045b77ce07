"""Columns as studies might send them. Each set was written down before it was run."""
