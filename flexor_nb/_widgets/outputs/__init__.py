"""What the explorer makes from results: headlines, charts with their tables, and files."""
