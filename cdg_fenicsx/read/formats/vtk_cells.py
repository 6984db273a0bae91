"""VTK's cell types, which VTU files use, and whose order of nodes XDMF shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import group_rows
from cdg_fenicsx.read.formats.tags import Cells

EMPTY = 0
VERTEX = 1
POLY_VERTEX = 2
LINE = 3
POLY_LINE = 4
TRIANGLE = 5
TRIANGLE_STRIP = 6
POLYGON = 7
PIXEL = 8
QUAD = 9
TETRA = 10
QUADRATIC_EDGE = 21
QUADRATIC_TRIANGLE = 22
QUADRATIC_QUAD = 23
BIQUADRATIC_QUAD = 28
BIQUADRATIC_TRIANGLE = 34
CUBIC_LINE = 35
LAGRANGE_CURVE = 68
LAGRANGE_TRIANGLE = 69
LAGRANGE_QUAD = 70

_POINTS = (EMPTY, VERTEX, POLY_VERTEX)
_LINES = (LINE, QUADRATIC_EDGE, CUBIC_LINE, LAGRANGE_CURVE)  # each lists its ends first
_SOLIDS = (*range(TETRA, 17), *range(24, 28), 29, 42, *range(71, 75))
# The counts of nodes that are read of each type of surface cell.
_SURFACE_SIZES = {
    TRIANGLE: [3],
    POLYGON: [3, 4],
    PIXEL: [4],
    QUAD: [4],
    QUADRATIC_TRIANGLE: [6],
    QUADRATIC_QUAD: [8],
    BIQUADRATIC_QUAD: [9],
    BIQUADRATIC_TRIANGLE: [7],
    LAGRANGE_TRIANGLE: [3, 6, 10],
    LAGRANGE_QUAD: [4, 9],
}


@dataclass(frozen=True)
class CellList:
    """Cells of any types. Cell i has the `sizes[i]` nodes from `connectivity[starts[i]]` on."""

    types: Array
    starts: Array
    sizes: Array
    connectivity: Array


def split_by_shape(path: Path, listed: CellList, arrays: Mapping[str, Array]) -> list[Cells]:
    """Return the cells of each type and size with their rows of `arrays`, but for single points."""
    if ((listed.sizes < 0) | (listed.starts + listed.sizes > len(listed.connectivity))).any():
        raise ValueError("cells beyond the list of their nodes")
    shapes = []
    for cell_type, of_type in group_rows(listed.types):
        if cell_type in _POINTS:
            continue
        for size, of_size in group_rows(listed.sizes[of_type]):
            rows = of_type[of_size]
            dim = _dimension(cell_type, size)
            if dim is None:
                raise InputError(
                    f"{path}: cell {rows[0]}, of VTK type {cell_type} with {size} nodes, "
                    "is not read"
                )
            nodes = listed.connectivity[listed.starts[rows, None] + np.arange(size)]
            nodes = nodes.astype(np.int64)
            if cell_type in (POLY_LINE, TRIANGLE_STRIP):
                nodes, parents = _split_chains(nodes, dim + 1)
                rows = rows[parents]
            elif cell_type == PIXEL:  # its nodes go row by row
                nodes = nodes[:, [0, 1, 3, 2]]
            elif cell_type == BIQUADRATIC_TRIANGLE:  # its centre adds nothing to a flat shape
                nodes = nodes[:, :6]
            shapes.append(Cells(dim, nodes, {name: data[rows] for name, data in arrays.items()}))
    return shapes


def _dimension(cell_type: int, size: int) -> int | None:
    """Return the dimension of a cell with `size` nodes, or None if it is not read."""
    if cell_type in (*_LINES, POLY_LINE) and size >= 2:
        return 1
    if size in _SURFACE_SIZES.get(cell_type, []) or (cell_type == TRIANGLE_STRIP and size >= 3):
        return 2
    return 3 if cell_type in _SOLIDS else None


def _split_chains(chains: Array, width: int) -> tuple[Array, Array]:
    """Return each run of `width` nodes in polylines or strips, and the chain that it comes from."""
    runs = np.lib.stride_tricks.sliding_window_view(chains, width, axis=1)
    parents = np.repeat(np.arange(len(chains)), runs.shape[1])
    runs = runs.reshape(-1, width)
    # A strip turns a corner by naming a node twice, which makes no triangle.
    has_distinct_nodes = (np.diff(np.sort(runs, axis=1)) > 0).all(axis=1)
    return runs[has_distinct_nodes], parents[has_distinct_nodes]
