"""Fitting the mesh to what a plate states, and its points to the mesh."""
