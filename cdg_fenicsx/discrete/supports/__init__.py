"""The supports on a mesh: a class for each kind, which says all that the kind does."""
