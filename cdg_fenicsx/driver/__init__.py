"""The public ways to solve a plate, and the one driver that they all use."""
