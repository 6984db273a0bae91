"""Case files, mesh files and drawings."""
