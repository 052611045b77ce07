"""The report's words and tables, section by section."""
