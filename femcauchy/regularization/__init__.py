"""The regularized least-squares problem, and the rules that choose its parameters."""
