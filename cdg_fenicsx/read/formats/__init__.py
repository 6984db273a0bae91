"""The readers of mesh files. Each takes a path with its bytes, and returns `Contents`."""
