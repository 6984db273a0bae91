"""The Topology element of XDMF, as a list of VTK's cells."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats import vtk_cells as vtk
from cdg_fenicsx.read.formats.xdmf_arrays import XdmfFile, option


@dataclass(frozen=True)
class _CellType:
    """A type's names, its code in a mixed list, VTK's type, and its count of nodes if fixed."""

    names: tuple[str, ...]
    code: int
    vtk_type: int
    size: int | None


_CELL_TYPES = [
    _CellType(("polyvertex",), 1, vtk.POLY_VERTEX, None),
    _CellType(("polyline",), 2, vtk.POLY_LINE, None),
    _CellType(("polygon",), 3, vtk.POLYGON, None),
    _CellType(("triangle",), 4, vtk.TRIANGLE, 3),
    _CellType(("quadrilateral",), 5, vtk.QUAD, 4),
    _CellType(("edge_3",), 34, vtk.QUADRATIC_EDGE, 3),
    _CellType(("quadrilateral_9", "quad_9"), 35, vtk.BIQUADRATIC_QUAD, 9),
    _CellType(("triangle_6", "tri_6"), 36, vtk.QUADRATIC_TRIANGLE, 6),
    _CellType(("quadrilateral_8", "quad_8"), 37, vtk.QUADRATIC_QUAD, 8),
]
_TYPE_OF_NAME = {name: cell_type for cell_type in _CELL_TYPES for name in cell_type.names}
_TYPE_OF_CODE = {cell_type.code: cell_type for cell_type in _CELL_TYPES}
_USUAL_SIZES = {vtk.POLY_VERTEX: 1, vtk.POLY_LINE: 2}
_SOLID_NAMES = ("tet", "pyramid", "wedge", "hex", "polyhedron")
_SOLID_CODES = (6, 7, 8, 9, 16, *range(38, 73))
_SOLIDS_CAUSE = "the mesh is made of solids; a plate needs a flat mesh of its mid-surface"


def read_topology(file: XdmfFile, topology: Element) -> vtk.CellList:
    """Return the cells of a Topology. Its type gives their shape, so its array may be flat."""
    name = option(topology, "TopologyType", "Type", default="")
    if name.startswith(_SOLID_NAMES):
        raise InputError(f"{file.path}: {_SOLIDS_CAUSE}")
    if name != "mixed" and name not in _TYPE_OF_NAME:
        raise InputError(f"{file.path} has the TopologyType {name[:40]!r}, which is not read")
    if "Order" in topology.attrib:
        raise InputError(f"{file.path} gives its own Order of the nodes, which is not read")
    if name == "polyvertex" and topology.find("DataItem") is None:  # it stands for all nodes
        return _uniform_cells(topology, _TYPE_OF_NAME[name], np.empty(0, np.int64), 0)
    (values,) = file.arrays(topology)
    if (values % 1 != 0).any():
        raise ValueError("numbers of nodes that are not whole")
    values = values.astype(np.int64)
    first_node = int(option(topology, "BaseOffset", "Offset", default="0"))
    if name == "mixed":
        return _mixed_cells(file, values.ravel(), first_node)
    return _uniform_cells(topology, _TYPE_OF_NAME[name], values, first_node)


def _uniform_cells(
    topology: Element, cell_type: _CellType, values: Array, first_node: int
) -> vtk.CellList:
    is_table = values.ndim == 2 and min(values.shape) > 1
    if cell_type.size is not None:
        size = cell_type.size
    elif "NodesPerElement" in topology.attrib:
        size = int(topology.attrib["NodesPerElement"])
    elif values.ndim == 2 and values.shape[1] > 1:
        size = values.shape[1]
    else:
        size = _USUAL_SIZES[cell_type.vtk_type]
    if values.size % size != 0 or (is_table and values.shape[1] != size):
        raise ValueError("an array that does not fit its type of cell")
    count = values.size // size
    return vtk.CellList(
        types=np.full(count, cell_type.vtk_type),
        starts=size * np.arange(count),
        sizes=np.full(count, size),
        connectivity=values.ravel() - first_node,
    )


def _mixed_cells(file: XdmfFile, values: Array, first_node: int) -> vtk.CellList:
    """Read each cell's code, its count of nodes if the type leaves that open, and its nodes."""
    numbers = values.tolist()
    types, starts, sizes = [], [], []
    position = 0
    while position < len(numbers):
        code = numbers[position]
        position += 1
        if code in _SOLID_CODES:
            raise InputError(f"{file.path}: {_SOLIDS_CAUSE}")
        if code not in _TYPE_OF_CODE:
            raise InputError(f"{file.path} has cells of the XDMF type {code}, which is not read")
        size = _TYPE_OF_CODE[code].size
        if size is None:
            size = numbers[position]
            position += 1
        if size < 1:
            raise ValueError("a cell without nodes")
        types.append(_TYPE_OF_CODE[code].vtk_type)
        starts.append(position)
        sizes.append(size)
        position += size
    return vtk.CellList(np.array(types), np.array(starts), np.array(sizes), values - first_node)
