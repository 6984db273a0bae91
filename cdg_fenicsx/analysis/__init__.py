"""Chooses solvers for a discrete plate, and runs them."""
