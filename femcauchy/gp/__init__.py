"""Gaussian-process regression in weight space, on plain arrays. Nothing here knows of meshes or fields.

    readings = design · (mean + root · w) + noise,      w ~ N(0, diag θ²)

`model` states this, `noise` gives the noise's covariance, `hyperparameters` fits θ and the noise by the
marginal likelihood, and `posterior` conditions on the readings. `inference` does both for a series of frames.
"""
