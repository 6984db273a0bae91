"""The problem in the plane: its supports, its loads and its solve."""
