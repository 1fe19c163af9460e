"""What the field is expected to look like: each kind of Gaussian prior, in a file of its own."""
