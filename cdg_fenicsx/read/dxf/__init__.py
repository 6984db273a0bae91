"""Reading DXF files through ezdxf, as the strokes that they draw."""
