"""The formats that meshio reads, and the way from its meshes to blocks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents, group_rows
from cdg_fenicsx.read.formats.library_errors import refuse_on_failure


def read_with_meshio(path: Path, raw: bytes) -> Contents:
    import meshio

    if not any(path.name.lower().endswith(end) for end in meshio.extension_to_filetypes):
        raise InputError(
            f"{path} is of no known mesh format; use .msh, .xdmf, .vtu, .inp, .bdf, .med, .unv "
            "or another of meshio's"
        )
    with refuse_on_failure(path) as chatter:
        mesh = meshio.read(path)
        if "cannot handle" in " ".join(chatter.getvalue().split()):
            raise InputError(f"{path} has cells of a type that is not read; save it as .vtu")
        return from_meshio(path, mesh)


def from_meshio(path: Path, mesh: Any) -> Contents:  # noqa: ANN401
    """Return all elements under their tags, and again those of each set under its name."""
    points = np.asarray(mesh.points, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"{path} has no nodes with x and y; it is truncated or not a mesh")
    blocks = []
    for i, cells in enumerate(mesh.cells):
        if cells.dim == 0:
            continue
        nodes = np.asarray(cells.data, dtype=np.int64)
        if cells.type.startswith("polygon") and nodes.shape[1] > 4:
            raise InputError(f"{path} has polygons with {nodes.shape[1]} corners; 4 is the most")
        data = {name: values[i] for name, values in mesh.cell_data.items()}
        blocks += tagged(cells.dim, nodes, data, mesh.field_data)
        for name, members in mesh.cell_sets.items():
            if ":" not in name and i < len(members) and members[i] is not None:
                blocks.append(Block(cells.dim, nodes[np.asarray(members[i], dtype=int)], [name]))
    for name, nodes in mesh.point_sets.items():
        blocks.append(Block(0, np.asarray(nodes, dtype=np.int64), [name]))
    return Contents(points, blocks)


def tagged(
    dim: int, nodes: Array, data: Mapping[str, Array], words: Mapping[str, Array]
) -> list[Block]:
    """Part elements by gmsh's physical numbers, or else by the first whole-numbered data.

    `words` gives some names their number and dimension.
    """
    named = {int(v[0]): [k] for k, v in words.items() if np.shape(v) == (2,) and v[1] == dim}
    for name in sorted(data, key=lambda name: "physical" not in name):
        values = np.ravel(data[name])
        whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and (values % 1 == 0).all())
        if whole and len(values) == len(nodes) and len(np.unique(values)) <= 1000:
            return [
                Block(dim, nodes[rows], [*named.get(tag, []), str(tag)])
                for tag, rows in group_rows(values.astype(int))
            ]
    return [Block(dim, nodes)]
