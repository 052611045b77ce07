"""The two stages of an analysis, and what runs them again. Labels meet arrays here."""
