"""A result in words: its figures, its verdict and its display."""
