"""Quick products of large arrays: in real arithmetic, and in single precision."""
