"""Drawing with Matplotlib, for the PNG files and for `plot`."""
