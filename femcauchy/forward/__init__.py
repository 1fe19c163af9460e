"""The spaces of solutions on which the Gaussian model lives: by finite elements, or in closed form."""
