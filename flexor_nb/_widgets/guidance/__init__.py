"""What makes the explorer a guide: the question it asks, the remedies taken, and the way back."""
