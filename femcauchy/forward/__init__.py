"""The spaces of solutions of the equation on which the Gaussian model lives: finite elements, or closed form."""
