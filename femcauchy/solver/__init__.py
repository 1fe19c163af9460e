"""From a problem to its solution: the automatic choices and the set-up that solves share."""
