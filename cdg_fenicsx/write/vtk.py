"""Field files for ParaView: Lagrange cells of the solution's own degree, a piece per rank.

DOLFINx's VTK writer prints every number as text, and importing meshio for this would be a
seventh of a small run.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import dolfinx
import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.response import COMPONENTS
from cdg_fenicsx.results.solution import Solution

_LAGRANGE_TRIANGLE = 69
_TYPES = {"<f8": "Float64", "<f4": "Float32", "<i8": "Int64", "|u1": "UInt8"}


def write_fields(steps: Sequence[Solution], folder: Path) -> None:
    """Write `fields.pvd`, which lists the steps, and their data under `fields/`."""
    comm = steps[0].plate.mesh.comm
    ranks = [rank for rank, count in enumerate(comm.allgather(steps[0].plate.mesh.owned)) if count]
    with together(comm):
        (folder / "fields").mkdir(exist_ok=True)
        series = _document("Collection")
        for number, solution in enumerate(steps, start=1):
            stem, arrays = f"step{number}", _arrays(solution)
            if comm.rank in ranks:
                _write_piece(folder / "fields" / f"{stem}-rank{comm.rank}.vtu", arrays)
            if comm.rank == 0:
                index = _index(arrays, [f"{stem}-rank{rank}.vtu" for rank in ranks])
                (folder / "fields" / f"{stem}.pvtu").write_bytes(tostring(index))
            SubElement(series[0], "DataSet", timestep=str(number), file=f"fields/{stem}.pvtu")
        if comm.rank == 0:
            (folder / "fields.pvd").write_bytes(tostring(series))


def _arrays(solution: Solution) -> dict[str, Array]:
    """Return the points and every result at them, shape (cells, nodes, components)."""
    response, mesh = solution.response, solution.plate.mesh
    nodes = reference.nodes(solution.method.degree, reference.EQUISPACED)
    nodes = nodes[
        np.argsort(dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.CellType.triangle, len(nodes)))
    ]
    arrays = {"Points": np.zeros((mesh.owned, len(nodes), 3))}
    for name in response.names:
        shape = (mesh.owned, len(nodes), len(COMPONENTS[name]))
        arrays[name] = np.empty(shape, np.float64 if name == "deflection" else np.float32)
    for cells in mesh.chunks():
        arrays["Points"][cells, :, :2] = geometry.positions(mesh, nodes, cells).transpose(1, 2, 0)
        for name, values in response.at(cells, nodes).items():
            arrays[name][cells] = values.transpose(1, 2, 0)
    return arrays


def _document(kind: str) -> Element:
    root = Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    SubElement(root, kind)
    return root


def _describe(name: str, values: Array) -> dict[str, str]:
    labels = {f"ComponentName{i}": part for i, part in enumerate(COMPONENTS.get(name, [])) if part}
    count = values.shape[2] if values.ndim == 3 else 1
    return {"Name": name, "type": _TYPES[values.dtype.str], **labels} | (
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
