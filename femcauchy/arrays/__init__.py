"""Plain arrays: quick products in real arithmetic and in single precision, and white noise."""
