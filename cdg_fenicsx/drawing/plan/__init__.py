"""From the strokes of a floor plan to its outline, holes, walls and columns."""
