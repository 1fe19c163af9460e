"""Built-in cases. Each has a commented case file here, and data made from a known solution."""
