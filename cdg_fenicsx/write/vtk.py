"""Field files for ParaView: Lagrange cells of the solution's own degree, a piece per rank.

DOLFINx's VTK writer prints every number as text, and importing meshio for this would be a
seventh of a small run.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import dolfinx
import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.response import COMPONENTS
from cdg_fenicsx.write.states import Result, solutions_of

_LAGRANGE_TRIANGLE = 69
_TYPES = {"<f8": "Float64", "<f4": "Float32", "<i8": "Int64", "|u1": "UInt8"}


type Fields = Callable[[slice, Array], dict[str, Array]]  # at reference points in a run of cells


def write_fields(result: Result, folder: Path) -> None:
    """Write `fields.pvd`, which lists the steps or combinations, and their data under `fields/`."""
    solutions = list(solutions_of(result).values())
    discrete = solutions[0].response.discrete
    steps = {f"step{i}": own.response.at for i, own in enumerate(solutions, start=1)}
    _write_series(discrete, steps, folder / "fields.pvd")
    if modes := solutions[0].modes:
        shapes = {f"mode{i}": partial(_shape, mode) for i, mode in enumerate(modes, start=1)}
        _write_series(discrete, shapes, folder / "modes.pvd")
    if isinstance(result, Combinations):
        _write_series(discrete, {"envelope": partial(_envelope, result)}, folder / "envelope.pvd")


def _shape(mode: Mode, cells: slice, points: Array) -> dict[str, Array]:
    found = mode.response.at(cells, points)
    return {name: found[name] for name in ("deflection", "slope", "moment")}


def _envelope(result: Combinations, cells: slice, points: Array) -> dict[str, Array]:
    """The combinations are counted from 1, as the steps of `fields.pvd` are."""
    ends = ("min", "max", "min_combination", "max_combination")
    return {
        f"{name}:{end}": values + end.endswith("combination")
        for name, four in result.at(cells, points).items()
        for end, values in zip(ends, four, strict=True)
    }


def _write_series(discrete: Discretisation, steps: Mapping[str, Fields], path: Path) -> None:
    comm, folder = discrete.comm, path.parent / "fields"
    ranks = [rank for rank, count in enumerate(comm.allgather(discrete.mesh.owned)) if count]
    with together(comm):
        folder.mkdir(exist_ok=True)
        series = _document("Collection")
        for number, (stem, fields) in enumerate(steps.items(), start=1):
            arrays = _arrays(discrete, fields)
            if comm.rank in ranks:
                _write_piece(folder / f"{stem}-rank{comm.rank}.vtu", arrays)
            if comm.rank == 0:
                index = _index(arrays, [f"{stem}-rank{rank}.vtu" for rank in ranks])
                (folder / f"{stem}.pvtu").write_bytes(tostring(index))
            SubElement(series[0], "DataSet", timestep=str(number), file=f"fields/{stem}.pvtu")
        if comm.rank == 0:
            path.write_bytes(tostring(series))


def _arrays(discrete: Discretisation, fields: Fields) -> dict[str, Array]:
    """Return the points and every result at them, shape (cells, nodes, components)."""
    mesh, nodes = discrete.mesh, reference.nodes(discrete.degree, reference.EQUISPACED)
    nodes = nodes[
        np.argsort(dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.CellType.triangle, len(nodes)))
    ]
    arrays = {"Points": np.zeros((mesh.owned, len(nodes), 3))}
    for cells in mesh.chunks():
        arrays["Points"][cells, :, :2] = geometry.positions(mesh, nodes, cells).transpose(1, 2, 0)
        for name, values in fields(cells, nodes).items():
            if name not in arrays:
                kind = np.float64 if name == "deflection" else np.float32
                arrays[name] = np.empty((mesh.owned, len(nodes), len(values)), kind)
            arrays[name][cells] = values.transpose(1, 2, 0)
    return arrays


def _document(kind: str) -> Element:
    root = Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    SubElement(root, kind)
    return root


def _describe(name: str, values: Array) -> dict[str, str]:
    labels = {
        f"ComponentName{i}": part
        for i, part in enumerate(COMPONENTS.get(name.partition(":")[0], []))
        if part
    }
    count = values.shape[2] if values.ndim == 3 else 1
    return {"Name": name.replace(":", "_"), "type": _TYPES[values.dtype.str], **labels} | (
        {"NumberOfComponents": str(count)} if count > 1 else {}
    )


def _index(arrays: dict[str, Array], pieces: list[str]) -> Element:
    root = _document("PUnstructuredGrid")
    points, data = (
        SubElement(root[0], "PPoints"),
        SubElement(root[0], "PPointData", Scalars="deflection"),
    )
    for name, values in arrays.items():
        SubElement(points if name == "Points" else data, "PDataArray", _describe(name, values))
    for piece in pieces:
        SubElement(root[0], "Piece", Source=piece)
    return root


def _write_piece(path: Path, arrays: dict[str, Array]) -> None:
    cells, nodes, _ = arrays["Points"].shape
    topology = {
        "connectivity": np.arange(cells * nodes),
        "offsets": nodes * np.arange(1, cells + 1),
        "types": np.full(cells, _LAGRANGE_TRIANGLE, np.uint8),
    }
    root = _document("UnstructuredGrid")
    piece = SubElement(
        root[0], "Piece", NumberOfPoints=str(cells * nodes), NumberOfCells=str(cells)
    )
    parents = {
        "Points": SubElement(piece, "Points"),
        **dict.fromkeys(topology, SubElement(piece, "Cells")),
    }
    data = SubElement(piece, "PointData", Scalars="deflection")
    contents = {
        SubElement(parents.get(name, data), "DataArray", _describe(name, values)): values
        for name, values in (arrays | topology).items()
    }
    # meshio can mistake one array for another, unless the data comes in the opposite order.
    entries, offset = list(root.iter("DataArray"))[::-1], 0
    for entry in entries:
        entry.attrib |= {"format": "appended", "offset": str(offset)}
        offset += 8 + contents[entry].nbytes
    SubElement(root, "AppendedData", encoding="raw").text = "_DATA\n"
    head, tail = tostring(root).split(b"DATA")
    with path.open("wb") as file:
        file.write(head)
        for values in map(contents.__getitem__, entries):
            file.write(values.nbytes.to_bytes(8, "little"))
            file.write(values.data)
        file.write(tail)
