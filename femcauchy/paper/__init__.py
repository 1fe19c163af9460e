"""The paper's numerical experiments, and its own finite-difference scheme as a reference."""
