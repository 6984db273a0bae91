"""Making a mesh follow given points, lines and circles."""
