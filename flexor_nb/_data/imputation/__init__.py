"""Completed tables: drawn by chained equations, or read from a stack that was imputed elsewhere."""
