"""MED files, as Salome, Code_Aster and gmsh write them.

They are HDF5 with French abbreviations as keys. Each node and element has one numbered *family*,
and each family belongs to any named *groups*. meshio's reader fails on a family that belongs to
no group, which gmsh writes.
"""

import io
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.read.formats import left_out
from cdg_fenicsx.read.formats.contents import Contents, group_rows
from cdg_fenicsx.read.formats.library_errors import refuse_on_failure
from cdg_fenicsx.read.formats.sides import keep_lines_on_edges
from cdg_fenicsx.read.text import decode_with_code_page

type Hdf5Group = Any  # h5py has no annotations

_MESHES = "ENS_MAA"
_NODES = "NOE"
_COORDINATES = "COO"
_ELEMENTS = "MAI"
_CONNECTIVITY = "NOD"
_FAMILY_NUMBERS = "FAM"
_FAMILIES = "FAS"
_GROUP_NAMES = "GRO/NOM"

# The dimension of each type, and how many of its nodes are used. Its digit counts all of them.
_TYPES = {
    "SE2": (1, 2),
    "SE3": (1, 3),
    "SE4": (1, 2),
    "TR3": (2, 3),
    "TR6": (2, 6),
    "TR7": (2, 6),
    "QU4": (2, 4),
    "QU8": (2, 8),
    "QU9": (2, 9),
}
_SOLID_TYPES = "TE4 T10 PY5 P13 PE6 P15 P18 HE8 H20 H27 O12".split()
_POINT_TYPE = "PO1"


def read_med(path: Path, raw: bytes) -> Contents:
    import h5py

    with refuse_on_failure(path), h5py.File(io.BytesIO(raw)) as file:
        mesh_names = list(file[_MESHES])
        if len(mesh_names) != 1:
            listed = ", ".join(mesh_names) or "none"
            raise InputError(f"{path} must hold one mesh, and has: {listed}")
        mesh = file[_MESHES][mesh_names[0]]
        if mesh.attrs.get("REP", 0) != 0:  # the kind of coordinate system
            raise InputError(f"{path} is not in Cartesian coordinates")
        # Old versions keep the families and the nodes in the mesh. New ones have time steps there.
        families = mesh.get(_FAMILIES) or file.get(f"{_FAMILIES}/{mesh_names[0]}", {})
        step = mesh if _NODES in mesh else mesh[min(mesh)]
        space_dim = int(mesh.attrs["ESP"])
        points = np.asarray(step[_NODES][_COORDINATES], dtype=float).reshape(space_dim, -1).T
        groups_of_family, code_page = _read_group_names(families)
        blocks = _element_blocks(path, step[_ELEMENTS], groups_of_family)
        blocks += _node_sets(step[_NODES], groups_of_family)
        unused = Counter({left_out.SOLIDS: _count_solids(step[_ELEMENTS])})
        return keep_lines_on_edges(Contents(points, blocks, unused, code_page))


def _element_blocks(
    path: Path, elements: Hdf5Group, groups_of_family: dict[int, list[str]]
) -> list[Block]:
    """Return a block for each type and family, named by its groups and its number."""
    blocks = []
    for element_type, cells in elements.items():
        if element_type in _SOLID_TYPES or element_type == _POINT_TYPE:
            continue
        if element_type not in _TYPES:
            raise InputError(f"{path} has elements of the type {element_type!r}, which is not read")
        dim, used_count = _TYPES[element_type]
        # The file lists every element's first node, then every second one, and counts from 1.
        connectivity = np.asarray(cells[_CONNECTIVITY], dtype=np.int64)
        nodes = connectivity.reshape(int(element_type[-1]), -1).T[:, :used_count] - 1
        if _FAMILY_NUMBERS not in cells:
            blocks.append(Block(dim, nodes))
            continue
        for family, rows in group_rows(np.reshape(cells[_FAMILY_NUMBERS], len(nodes))):
            blocks.append(Block(dim, nodes[rows], [*groups_of_family[family], str(family)]))
    return blocks


def _count_solids(elements: Hdf5Group) -> int:
    solids = [cells for element_type, cells in elements.items() if element_type in _SOLID_TYPES]
    return sum(int(cells[_CONNECTIVITY].attrs["NBR"]) for cells in solids)


def _node_sets(nodes: Hdf5Group, groups_of_family: dict[int, list[str]]) -> list[Block]:
    """Return a block for each group of nodes, with the nodes of all its families."""
    rows_of_group = defaultdict(list)
    for family, rows in group_rows(np.asarray(nodes.get(_FAMILY_NUMBERS, []))):
        for name in groups_of_family[family]:
            rows_of_group[name].append(rows)
    return [Block(0, np.concatenate(rows), [name]) for name, rows in rows_of_group.items()]


def _read_group_names(families: Hdf5Group) -> tuple[dict[int, list[str]], str | None]:
    """Return the groups of each family of nodes or elements, and their names' code page."""
    family_numbers = []
    raw_names = []
    for kind in ("NOEUD", "ELEME"):
        for family in families.get(kind, {}).values():
            if "GRO" not in family:
                continue
            for padded_name in family[_GROUP_NAMES][()]:
                family_numbers.append(int(family.attrs["NUM"]))
                raw_names.append(padded_name.tobytes().partition(b"\0")[0].strip())
    decoded = decode_with_code_page(b"\n".join(raw_names))  # together they give a better guess
    groups_of_family = defaultdict(list)
    for number, name in zip(family_numbers, decoded.text.split("\n"), strict=False):
        groups_of_family[number].append(name)
    return groups_of_family, decoded.code_page
