"""VTU files. meshio would keep only the last piece, drop strips, and swap raw appended arrays."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.library_errors import refuse_on_failure
from cdg_fenicsx.read.formats.tags import Piece, tag_and_weld, tag_names_in
from cdg_fenicsx.read.formats.vtk_cells import EMPTY, CellList, split_by_shape
from cdg_fenicsx.read.formats.vtu_arrays import VtkXmlFile

# The bits of vtkGhostType for a cell that finer ones replace, and for one that is blanked out.
_REFINED_CELL = 8
_HIDDEN_CELL = 32


def read_vtu(path: Path, raw: bytes) -> Contents:
    with refuse_on_failure(path):
        file = VtkXmlFile(path, raw)
        (grid,) = file.root.findall("UnstructuredGrid")
        left_out = Counter[str]()
        pieces = [
            _read_piece(path, file, piece, left_out)
            for piece in grid.findall("Piece")
            if int(piece.attrib["NumberOfCells"]) != 0
        ]
        contents = tag_and_weld(path, pieces, tag_names_in(file.arrays(grid, "FieldData")))
        return replace(contents, left_out=left_out)


def _read_piece(path: Path, file: VtkXmlFile, piece: Element, left_out: Counter[str]) -> Piece:
    """Return a piece without its hidden cells, which are counted in `left_out`."""
    cell_count = int(piece.attrib["NumberOfCells"])
    (coordinates,) = file.arrays(piece, "Points").values()
    points = coordinates.astype(float).reshape(int(piece.attrib["NumberOfPoints"]), -1)
    cells = file.arrays(piece, "Cells")
    ends = cells["offsets"].astype(np.int64)
    if not len(cells["types"]) == len(ends) == cell_count or points.shape[1] not in (2, 3):
        raise ValueError("arrays that do not fit their counts")
    cell_data = file.arrays(piece, "CellData")
    scalars = {name: values for name, values in cell_data.items() if len(values) == cell_count}
    is_hidden = _hidden_cells(scalars, cell_count)
    left_out["hidden cells"] += int(is_hidden.sum())
    sizes = np.diff(ends, prepend=0)
    types = np.where(is_hidden, EMPTY, cells["types"])
    listed = CellList(types, ends - sizes, sizes, cells["connectivity"])
    return Piece(points, split_by_shape(path, listed, scalars))


def _hidden_cells(scalars: dict[str, Array], cell_count: int) -> Array:
    flags = scalars.get("vtkGhostType", np.zeros(cell_count)).astype(np.int64)
    return (flags & (_REFINED_CELL | _HIDDEN_CELL)) != 0
