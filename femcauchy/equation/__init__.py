"""The equation with its known conditions, and the fields that solve it."""
