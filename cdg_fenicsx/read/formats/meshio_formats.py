"""The formats that meshio reads for us, such as legacy VTK, Medit, OBJ and STL."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.library_errors import refuse_on_failure
from cdg_fenicsx.read.formats.tags import Cells, Piece, tag_and_weld, tag_names_in

if TYPE_CHECKING:
    import meshio


def read_with_meshio(path: Path, raw: bytes) -> Contents:
    """Return all elements under their tags, and again those of each set under its name."""
    import meshio

    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise InputError(
            f"{path} is of no known mesh format; use .msh, .xdmf, .vtu, .inp, .bdf, .med, .unv "
            "or another of meshio's"
        )
    with refuse_on_failure(path) as printed:
        mesh = meshio.read(path)
        if "cannot handle" in " ".join(printed.getvalue().split()):  # it warns, and drops them
            raise InputError(f"{path} has cells of a type that is not read; save it as .vtu")
        contents = tag_and_weld(path, [_as_piece(path, mesh)], tag_names_in(mesh.field_data))
        return replace(contents, blocks=contents.blocks + _named_sets(mesh))


def _as_piece(path: Path, mesh: "meshio.Mesh") -> Piece:
    points = np.asarray(mesh.points, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"{path} has no nodes with x and y; it is truncated or not a mesh")
    cells = []
    for index, block in enumerate(mesh.cells):
        if block.dim == 0:
            continue
        nodes = np.asarray(block.data, dtype=np.int64)
        if block.type.startswith("polygon") and nodes.shape[1] > 4:
            raise InputError(f"{path} has polygons with {nodes.shape[1]} corners; 4 is the most")
        arrays = {name: per_block[index] for name, per_block in mesh.cell_data.items()}
        cells.append(Cells(block.dim, nodes, arrays))
    return Piece(points, cells)


def _named_sets(mesh: "meshio.Mesh") -> list[Block]:
    """Return the sets of elements and of nodes. A name with a colon is meshio's own."""
    sets = []
    for name, rows_per_block in mesh.cell_sets.items():
        if ":" in name:
            continue
        for block, rows in zip(mesh.cells, rows_per_block, strict=False):
            if block.dim > 0 and rows is not None:
                nodes = np.asarray(block.data, dtype=np.int64)
                sets.append(Block(block.dim, nodes[np.asarray(rows, dtype=int)], [name]))
    for name, nodes in mesh.point_sets.items():
        sets.append(Block(0, np.asarray(nodes, dtype=np.int64), [name]))
    return sets
