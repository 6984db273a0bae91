"""Shapes in the plane, and their meshing."""
