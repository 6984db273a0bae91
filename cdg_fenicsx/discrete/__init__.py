"""A plate on a mesh as matrices, vectors and constraints."""
