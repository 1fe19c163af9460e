"""The case file: a problem, its settings and its outputs, in TOML."""
