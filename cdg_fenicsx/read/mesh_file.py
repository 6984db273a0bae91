"""Reading a mesh file: the choice of a reader, and what follows for every format."""

import os
import re
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.checks import check_apart
from cdg_fenicsx.mesh.distribute import Triangles, from_root
from cdg_fenicsx.mesh.elements import plate_points, triangulate
from cdg_fenicsx.mesh.plane import plane_axes
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.mesh.recognition import with_nodes_on_circles, with_recognised_circles
from cdg_fenicsx.parallel import Comm, together
from cdg_fenicsx.read.code_pages import code_page_notes
from cdg_fenicsx.read.formats.abaqus import read_abaqus
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.med import read_med
from cdg_fenicsx.read.formats.meshio_formats import read_with_meshio
from cdg_fenicsx.read.formats.msh import is_msh, read_msh
from cdg_fenicsx.read.formats.nastran import read_nastran
from cdg_fenicsx.read.formats.node_sets import node_sets_to_lines
from cdg_fenicsx.read.formats.unv import read_unv
from cdg_fenicsx.read.formats.vtu import read_vtu
from cdg_fenicsx.read.formats.xdmf import read_xdmf
from cdg_fenicsx.read.text import decode, read_bytes
from cdg_fenicsx.values import as_number

_READERS = {
    ".inp": read_abaqus,
    ".med": read_med,
    ".unv": read_unv,
    ".vtu": read_vtu,
    **dict.fromkeys((".bdf", ".nas", ".fem"), read_nastran),
    **dict.fromkeys((".msh", ".geo", ".geo_unrolled"), read_msh),
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
}
# Tecplot's files end in .dat too, so a Nastran deck is known by one of these lines.
_NASTRAN_LINE = re.compile(r"(?im)^ *(GRID\b|BEGIN +BULK|INCLUDE\b)")


def read_mesh(
    path: str | os.PathLike[str], *, scale: float = 1.0, comm: Comm = MPI.COMM_WORLD
) -> PlateMesh:
    """Read a flat mesh of triangles or quadrilaterals, with its named or numbered groups.

    `scale` multiplies the coordinates. A plate in another plane is turned into x-y.
    """
    scale = as_number(scale, "scale", positive=True)
    triangles = names = None
    with together(comm):
        if comm.rank == 0:
            triangles, names = read_triangles(Path(path), scale)
    return with_nodes_on_circles(with_recognised_circles(from_root(comm, triangles, names)))


def read_triangles(path: Path, scale: float = 1.0) -> tuple[Triangles, Names]:
    """Return a file's checked triangles in the x-y plane, with their names and the notes.

    This is all of the reading that one rank does alone.
    """
    contents = _read_contents(path)
    left_out = ", ".join(f"{what} ({count})" for what, count in contents.left_out.items() if count)
    points = scale * contents.points
    try:
        if left_out and not any(block.dim == 2 for block in contents.blocks):
            raise InputError(f"the mesh has no triangles or quadrilaterals, only {left_out}")
        axes, notes = plane_axes(plate_points(points, contents.blocks))
        contents = node_sets_to_lines(path, contents)
        triangles, names = triangulate(points @ axes.T, contents.blocks)
        check_apart(triangles)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if left_out:
        notes.append(f"Left out of {path.name}: {left_out}")
    notes += contents.notes
    notes += code_page_notes(Path(path.name), contents.code_page, [*names.sides, *names.regions])
    return triangles, replace(names, notes=tuple(notes))


def _read_contents(path: Path) -> Contents:
    """Choose the reader by the file's first line or its suffix, and run it."""
    raw = read_bytes(path, "the mesh file")
    if not raw.strip():
        raise InputError(f"the mesh file {path} is empty")
    if is_msh(raw):
        return read_msh(path, raw)
    suffix = path.suffix.lower()
    if suffix == ".dat" and _NASTRAN_LINE.search(decode(raw)):
        return read_nastran(path, raw)
    reader = _READERS.get(suffix, read_with_meshio)
    return reader(path, raw)
