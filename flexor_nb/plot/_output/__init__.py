"""What holds for every chart as it is joined to others, written out and saved."""
