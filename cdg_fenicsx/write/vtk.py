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
from cdg_fenicsx.results.envelope import ENDS
from cdg_fenicsx.results.family import Family
from cdg_fenicsx.results.modes import Shaped
from cdg_fenicsx.results.quantities import QUANTITIES, Shown
from cdg_fenicsx.write.run import Run

_LAGRANGE_TRIANGLE = 69  # VTK's number for the type of cell
_TYPES = {"<f8": "Float64", "<f4": "Float32", "<i8": "Int64", "|u1": "UInt8"}
_HEADER_BYTES = 8  # each array's data follows its length, as a UInt64

# Gives arrays of the shape (components, cells, points) at reference points in a run of cells.
# Their names are those of quantities, which may be followed by a colon and a suffix.
type FieldSampler = Callable[[slice, Array], dict[str, Array]]


def write_fields(run: Run, folder: Path) -> None:
    """Write `fields.pvd`, which lists the states, and their data under `fields/`. Collective."""
    responses = run.responses
    steps: dict[str, FieldSampler] = {
        f"step{i}": response.at for i, response in enumerate(responses, start=1)
    }
    _write_series(run.discrete, steps, folder / "fields.pvd")
    if modes := run.leading.modes:
        shapes = {f"mode{i}": partial(_mode_fields, mode) for i, mode in enumerate(modes, start=1)}
        _write_series(run.discrete, shapes, folder / "modes.pvd")
    if run.buckling:
        numbered = enumerate(run.buckling, start=1)
        shapes = {f"buckling{i}": partial(_mode_fields, mode) for i, (_, mode) in numbered}
        _write_series(run.discrete, shapes, folder / "buckling.pvd")
    if run.combinations is not None:
        envelopes = {"envelope": run.combinations}
        for number, group in enumerate(run.combinations.solved_groups.values(), start=1):
            envelopes[f"group{number}"] = group
        order = list(run.solutions)
        steps = {stem: partial(_envelope_fields, e.family, order) for stem, e in envelopes.items()}
        _write_series(run.discrete, steps, folder / "envelope.pvd")


def _mode_fields(mode: Shaped, cells: slice, points: Array) -> dict[str, Array]:
    values = mode.response.at(cells, points)
    return {name: values[name] for name in values if Shown.MODE_FIELDS in QUANTITIES[name].shown}


def _envelope_fields(
    family: Family, order: list[str], cells: slice, points: Array
) -> dict[str, Array]:
    """The combinations are counted from 1 in this order, as the steps of `fields.pvd` are."""
    keys = {name: QUANTITIES[name].keys for name in family.solutions[0].response.names}
    sides = [(key, end) for of_name in keys.values() for key in of_name for end in ENDS]
    envelope = family.sides(lambda solution: solution.response.at(cells, points), sides)
    numbers = np.array([order.index(name) + 1 for name in family.combinations])
    fields: dict[str, Array] = {}
    for name, of_name in keys.items():
        for end in ENDS:
            fields[f"{name}:{end}"] = np.array([envelope[key, end].values for key in of_name])
        for end in ENDS:
            governing = np.array([envelope[key, end].governing for key in of_name])
            fields[f"{name}:{end}_combination"] = numbers[np.nan_to_num(governing).astype(int)]
    return fields


def _write_series(discrete: Discretisation, steps: Mapping[str, FieldSampler], path: Path) -> None:
    """Write the collection at `path`, and for each step an index and a piece for each rank."""
    comm, folder = discrete.comm, path.parent / "fields"
    ranks = [rank for rank, count in enumerate(comm.allgather(discrete.mesh.owned)) if count]
    with together(comm):
        folder.mkdir(exist_ok=True)
        root, series = _document("Collection")
        for number, (stem, fields) in enumerate(steps.items(), start=1):
            arrays = _point_arrays(discrete, fields)
            if comm.rank in ranks:
                _write_piece(folder / f"{stem}-rank{comm.rank}.vtu", arrays)
            if comm.rank == 0:
                index = _index(arrays, [f"{stem}-rank{rank}.vtu" for rank in ranks])
                (folder / f"{stem}.pvtu").write_bytes(tostring(index))
            SubElement(series, "DataSet", timestep=str(number), file=f"fields/{stem}.pvtu")
        if comm.rank == 0:
            path.write_bytes(tostring(root))


def _point_arrays(discrete: Discretisation, fields: FieldSampler) -> dict[str, Array]:
    """Return the points and every result at them, shape (cells, nodes, components)."""
    mesh = discrete.mesh
    nodes = reference.nodes(discrete.degree, reference.EQUISPACED)
    from_vtk = dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.CellType.triangle, len(nodes))
    nodes = nodes[np.argsort(from_vtk)]
    arrays = {"Points": np.zeros((mesh.owned, len(nodes), 3))}
    for cells in mesh.chunks():
        arrays["Points"][cells, :, :2] = geometry.positions(mesh, nodes, cells).transpose(1, 2, 0)
        for name, values in fields(cells, nodes).items():
            if name not in arrays:
                precision = np.float64 if name == "deflection" else np.float32
                arrays[name] = np.empty((mesh.owned, len(nodes), len(values)), precision)
            arrays[name][cells] = values.transpose(1, 2, 0)
    return arrays


def _document(kind: str) -> tuple[Element, Element]:
    """Return the root of a file, and its one child."""
    root = Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    return root, SubElement(root, kind)


def _attributes(name: str, values: Array) -> dict[str, str]:
    """Describe an array by its name, its type and its components."""
    attributes = {"Name": name.replace(":", "_"), "type": _TYPES[values.dtype.str]}
    if quantity := QUANTITIES.get(name.partition(":")[0]):
        for i, component in enumerate(quantity.components):
            if component.suffix:
                attributes[f"ComponentName{i}"] = component.suffix
    if values.ndim == 3 and values.shape[2] > 1:
        attributes["NumberOfComponents"] = str(values.shape[2])
    return attributes


def _index(arrays: dict[str, Array], pieces: list[str]) -> Element:
    """Return the document that lists the arrays, and the files of the pieces."""
    root, grid = _document("PUnstructuredGrid")
    points = SubElement(grid, "PPoints")
    data = SubElement(grid, "PPointData", Scalars="deflection")
    for name, values in arrays.items():
        SubElement(points if name == "Points" else data, "PDataArray", _attributes(name, values))
    for piece in pieces:
        SubElement(grid, "Piece", Source=piece)
    return root


def _write_piece(path: Path, arrays: dict[str, Array]) -> None:
    """Write one rank's cells, each with its own points, and append the arrays as raw bytes."""
    cells, nodes, _ = arrays["Points"].shape
    topology = {
        "connectivity": np.arange(cells * nodes),
        "offsets": nodes * np.arange(1, cells + 1),
        "types": np.full(cells, _LAGRANGE_TRIANGLE, np.uint8),
    }
    root, grid = _document("UnstructuredGrid")
    piece = SubElement(grid, "Piece", NumberOfPoints=str(cells * nodes), NumberOfCells=str(cells))
    sections = {
        SubElement(piece, "Points"): {"Points": arrays["Points"]},
        SubElement(piece, "Cells"): topology,
        SubElement(piece, "PointData", Scalars="deflection"): {
            name: values for name, values in arrays.items() if name != "Points"
        },
    }
    entries = [
        (SubElement(section, "DataArray", _attributes(name, values)), values)
        for section, members in sections.items()
        for name, values in members.items()
    ]
    # meshio can mistake one array for another, unless the data comes in the opposite order.
    entries.reverse()
    offset = 0
    for element, values in entries:
        element.attrib |= {"format": "appended", "offset": str(offset)}
        offset += _HEADER_BYTES + values.nbytes
    SubElement(root, "AppendedData", encoding="raw").text = "_DATA\n"
    head, tail = tostring(root).split(b"DATA")  # the bytes go in place of that word
    with path.open("wb") as file:
        file.write(head)
        for _, values in entries:
            file.write(values.nbytes.to_bytes(_HEADER_BYTES, "little"))
            file.write(values.data)
        file.write(tail)
