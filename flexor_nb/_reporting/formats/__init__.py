"""A report as the bytes of each kind of file."""
