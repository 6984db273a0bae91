"""XDMF files of versions 2 and 3, with any number of grids.

A grid is a piece of the mesh, or repeats some cells or edges to tag them, as DOLFINx writes its
tags. meshio reads one grid only and refuses much that is valid, and DOLFINx's reader can abort.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import distinct_rows
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.library_errors import refuse_on_failure
from cdg_fenicsx.read.formats.tags import Cells, Piece, TagNames, tag_and_weld
from cdg_fenicsx.read.formats.vtk_cells import split_by_shape
from cdg_fenicsx.read.formats.xdmf_arrays import XdmfFile, option
from cdg_fenicsx.read.formats.xdmf_topology import read_topology

_INCLUDE = "{*}include"  # XInclude, whose namespace has several spellings
_GEOMETRY_POINTER = re.compile(r"xpointer\((/[^|]*/Geometry)\)")


def read_xdmf(path: Path, raw: bytes) -> Contents:
    with refuse_on_failure(path):
        file = XdmfFile(path, raw)
        if any(include.get("href") for include in file.root.iterfind(f".//{_INCLUDE}")):
            raise InputError(f"{path} includes other XML files, which are not read; save it as one")
        grids = [grid for grid in _grids(file.root) if grid.find("Topology") is not None]
        if all(grid.find("Geometry") is None for grid in grids):
            raise InputError(f"{path} holds no mesh")
        pieces: dict[bytes, Piece] = {}  # grids with the same points make one piece
        for grid in grids:
            points = _read_points(file, _geometry_of(file, grid, grids))
            piece = pieces.setdefault(points.tobytes(), Piece(points, []))
            for cells in _read_cells(file, grid):
                piece.cells.append(_rename_rival_arrays(cells, piece.cells))
        contents = tag_and_weld(path, list(pieces.values()), _read_tag_names(file.root))
        set_count = sum(len(grid.findall("Set")) for grid in grids)
        return replace(contents, left_out=Counter({"Set elements": set_count}))


def _grids(parent: Element) -> Iterator[Element]:
    """Yield the grids at any depth, but of a series in time only the first."""
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    if option(parent, "CollectionType", default="spatial") == "temporal":
        children = children[:1]
    for child in children:
        if child.tag == "Grid":
            yield child
        yield from _grids(child)


def _geometry_of(file: XdmfFile, grid: Element, grids: list[Element]) -> Element:
    """Return a grid's own Geometry, or the one that it includes, or else the file's first."""
    if (geometry := grid.find("Geometry")) is not None:
        return file.resolve(geometry)
    for include in grid.iterfind(_INCLUDE):
        if pointer := _GEOMETRY_POINTER.fullmatch(include.get("xpointer", "")):
            return file.resolve(file.find(pointer[1]))
    return file.resolve(next(found for other in grids for found in other.iterfind("Geometry")))


def _read_points(file: XdmfFile, geometry: Element) -> Array:
    """Return the coordinates, shape (points, 2 or 3)."""
    layout = option(geometry, "GeometryType", "Type", default="xyz")
    if layout in ("x_y", "x_y_z"):  # an array for each axis
        points = np.column_stack([values.ravel() for values in file.arrays(geometry)])
    elif layout in ("xy", "xyz"):
        (points,) = file.arrays(geometry)
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            points = points.reshape(-1, len(layout))
    else:
        raise InputError(f"{file.path} has the GeometryType {layout[:40]!r}, which is not read")
    if points.shape[1] not in (2, 3):
        raise ValueError("another count of axes")
    return points.astype(float)


def _read_cells(file: XdmfFile, grid: Element) -> list[Cells]:
    """Return a grid's cells, with those of its attributes that have one number for each."""
    (topology,) = grid.findall("Topology")
    listed = read_topology(file, file.resolve(topology))
    arrays = {}
    for attribute in map(file.resolve, grid.findall("Attribute")):
        if option(attribute, "Center", default="node") == "cell" and file.is_plain(attribute):
            (values,) = file.arrays(attribute)
            if values.size == len(listed.types):
                arrays[attribute.get("Name", "")] = values.ravel()
    return split_by_shape(file.path, listed, arrays)


def _rename_rival_arrays(cells: Cells, earlier: list[Cells]) -> Cells:
    """Tell apart arrays of one name that tag the same cells: the second becomes NAME_2.

    DOLFINx calls every set of tags "mesh_tags", unless it is given a name.
    """
    taken: set[str] = set()
    for other in earlier:
        if cells.arrays and other.arrays and _share_a_cell(cells, other):
            taken.update(other.arrays)
    arrays = {}
    for name, values in cells.arrays.items():
        new_name = name
        number = 1
        while new_name in taken:
            number += 1
            new_name = f"{name}_{number}"
        arrays[new_name] = values
    return replace(cells, arrays=arrays)


def _share_a_cell(first: Cells, second: Cells) -> bool:
    if first.dim != second.dim or first.nodes.shape[1] != second.nodes.shape[1]:
        return False
    _, cell_numbers = distinct_rows(np.sort(np.concatenate([first.nodes, second.nodes]), axis=1))
    in_first, in_second = np.split(cell_numbers, [len(first.nodes)])
    return bool(np.isin(in_first, in_second).any())


def _read_tag_names(root: Element) -> TagNames:
    """Find the names that meshio writes as XML within Information. Other text there is free."""
    names = {}
    for information in root.iter("Information"):
        try:
            for entry in ElementTree.fromstring(information.text or ""):
                names[int(entry.attrib["dim"]), int(entry.text or "")] = entry.attrib["key"]
        except (ElementTree.ParseError, KeyError, ValueError):
            continue
    return names
