"""Missing outcomes: reweighing for them, and the bias of leaving them out."""
