"""Case files, mesh files, result files and figures."""
