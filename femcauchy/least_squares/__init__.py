"""Sparse least-squares systems: the paper's problem (P), and the mollifier penalty on V."""
