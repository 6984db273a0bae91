"""The loads on a mesh: a class for each kind. NumPy integrates them, so none is compiled."""
