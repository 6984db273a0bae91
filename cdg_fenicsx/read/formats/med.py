"""MED files, as Salome, Code_Aster and gmsh write them.

meshio's reader fails on a family that belongs to no group, which gmsh writes.
"""

import io
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.read.formats.contents import Contents, by_tag, with_lines_on_edges
from cdg_fenicsx.read.formats.deck import SOLIDS
from cdg_fenicsx.read.formats.others import through_library
from cdg_fenicsx.read.text import decode_and_tell

# The dimension of each type, and how many of its nodes are needed.
_TYPES = {"SE2": (1, 2), "SE3": (1, 3), "SE4": (1, 2), "TR3": (2, 3), "TR6": (2, 6), "TR7": (2, 6)}
_TYPES |= {"QU4": (2, 4), "QU8": (2, 8), "QU9": (2, 9)}
_SOLIDS = "TE4 T10 PY5 P13 PE6 P15 P18 HE8 H20 H27 O12".split()


def read_med(path: Path, raw: bytes) -> Contents:
    import h5py  # type: ignore[import-untyped]

    with through_library(path), h5py.File(io.BytesIO(raw)) as file:
        if len(meshes := list(file["ENS_MAA"])) != 1:
            raise InputError(f"{path} must hold one mesh, and has: {', '.join(meshes) or 'none'}")
        mesh = file["ENS_MAA"][meshes[0]]
        if mesh.attrs.get("REP", 0) != 0:
            raise InputError(f"{path} is not in Cartesian coordinates")
        families = mesh.get("FAS") or file.get(f"FAS/{meshes[0]}", {})
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        return with_lines_on_edges(_contents(path, step, int(mesh.attrs["ESP"]), families))


def _contents(path: Path, mesh: Any, dim: int, families: Any) -> Contents:  # noqa: ANN401
    points = np.asarray(mesh["NOE/COO"], dtype=float).reshape(dim, -1).T
    names, page = _group_names(families)
    blocks, left_out = [], Counter[str]()
    for kind, cells in mesh["MAI"].items():
        if kind in _SOLIDS:
            left_out[SOLIDS] += int(cells["NOD"].attrs["NBR"])
        elif kind in _TYPES:
            dim, width = _TYPES[kind]
            nodes = np.asarray(cells["NOD"], dtype=np.int64).reshape(int(kind[2]), -1).T - 1
            if "FAM" not in cells:
                blocks.append(Block(dim, nodes[:, :width]))
                continue
            for tag, rows in by_tag(np.reshape(cells["FAM"], len(nodes))):
                blocks.append(Block(dim, nodes[rows, :width], [*names[tag], str(tag)]))
        elif kind != "PO1":
            raise InputError(f"{path} has elements of the type {kind!r}, which is not read")
    # A node has one family, so a group's nodes are those of several.
    groups = defaultdict(list)
    for tag, rows in by_tag(np.asarray(mesh["NOE"].get("FAM", []))):
        for name in names[tag]:
            groups[name].append(rows)
    blocks += [Block(0, np.concatenate(rows), [name]) for name, rows in groups.items()]
    return Contents(points, blocks, left_out, page)


def _group_names(families: Any) -> tuple[dict[int, list[str]], str | None]:  # noqa: ANN401
    """Return the groups of each family of nodes or elements, and their names' code page."""
    found = [
        (int(family.attrs["NUM"]), row.tobytes().partition(b"\0")[0].strip())
        for kind in ("NOEUD", "ELEME")
        for family in families.get(kind, {}).values()
        if "GRO" in family
        for row in family["GRO/NOM"][()]
    ]
    text, page = decode_and_tell(b"\n".join(name for _, name in found))
    names = defaultdict(list)
    for (number, _), name in zip(found, text.split("\n"), strict=False):
        names[number].append(name)
    return names, page
