"""Reading mesh files: gmsh's through gmsh, all others through meshio."""

import contextlib
import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.distribute import from_root
from cdg_fenicsx.mesh.elements import Block, triangulate
from cdg_fenicsx.mesh.gmsh_job import run_gmsh
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, Comm, together
from cdg_fenicsx.read.text import decode, read_bytes
from cdg_fenicsx.read.xdmf import read_xdmf
from cdg_fenicsx.values import as_number

_TEXT_FORMATS = {".inp": "abaqus", ".bdf": "nastran", ".nas": "nastran", ".fem": "nastran"}
# Plane and shell elements that meshio's table for Abaqus lacks, by their number of nodes.
_ABAQUS = {
    "triangle": "CPS3 CPE3 M3D3 DS3 STRI3 S3R",
    "triangle6": "CPS6 CPS6M CPE6 CPE6M M3D6 DS6 S6",
    "quad": "CPS4 CPS4R CPS4I CPE4 CPE4R M3D4 M3D4R DS4",
    "quad8": "CPS8 CPS8R CPE8 CPE8R M3D8 DS8 S8",
    "quad9": "M3D9",
}


def read_mesh(
    path: str | os.PathLike[str], *, scale: float = 1.0, comm: Comm = MPI.COMM_WORLD
) -> PlateMesh:
    """Read a flat mesh of triangles or quadrilaterals, with its named or numbered groups.

    `scale` multiplies the coordinates.
    """
    scale = as_number(scale, "scale", positive=True)
    triangles = names = None
    with together(comm):
        if comm.rank == 0:
            points, blocks = _read(Path(path))
            try:
                triangles, names = triangulate(scale * points, blocks)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
    return from_root(comm, triangles, names)


def _read(path: Path) -> tuple[Array, list[Block]]:
    raw, suffix = read_bytes(path, "the mesh file"), path.suffix.lower()
    if not raw.strip():
        raise InputError(f"the mesh file {path} is empty")
    with tempfile.TemporaryDirectory() as folder:
        # On a copy, gmsh finds no options file beside the mesh, which it would run as a script.
        copy = Path(folder, "mesh.msh")
        if raw.startswith(b"$MeshFormat") or re.match(
            r"\s*\$(MeshFormat|Comments)", decode(raw[:400])
        ):
            copy.write_bytes(_checked_gmsh(raw, path))
            return run_gmsh(f"{path} is damaged", file=str(copy))
        if suffix in (".msh", ".geo", ".geo_unrolled"):
            raise InputError(
                f"{path} is not a gmsh mesh: it does not start with $MeshFormat. Scripts are never "
                "run; make the mesh with gmsh -2 first"
            )
        meshes = _read_with_meshio(path, raw, Path(folder))
    points = np.asarray(meshes[0].points, dtype=float)
    if points.ndim != 2 or points.shape[1] < 2:
        raise InputError(f"{path} has no nodes with x and y; it is truncated or not a mesh")
    return points, [block for mesh in meshes for block in _blocks(mesh)]


def _checked_gmsh(raw: bytes, path: Path) -> bytes:
    """Return content that gmsh can only take for a mesh, after checking that it is whole."""
    if not re.match(rb"\$MeshFormat\s+\S+\s+1\s", raw):
        lines = (line.strip() for line in decode(raw).split("\n"))
        raw = "\n".join(filter(None, lines)).encode() + b"\n"
        raw = re.sub(rb"(?s)\A\$Comments\n.*?\$EndComments\n", b"", raw)
    if not raw.startswith(b"$MeshFormat"):
        raise InputError(f"{path} is not a gmsh mesh: it does not start with $MeshFormat")
    for section in (b"MeshFormat", b"Nodes", b"Elements"):
        if not re.search(rb"\$End(Parametric)?" + section, raw):
            raise InputError(f"{path} is truncated: it has no $End{section.decode()}")
    return raw


def _read_with_meshio(path: Path, raw: bytes, scratch: Path) -> list[Any]:
    """Return meshio's meshes, which share their nodes."""
    import meshio

    suffix, chatter = path.suffix.lower(), io.StringIO()
    kind = _TEXT_FORMATS.get(suffix)
    if suffix == ".dat" and b"GRID" in raw.upper():
        kind = "nastran"
    if kind is None and not any(
        path.name.lower().endswith(end) for end in meshio.extension_to_filetypes
    ):
        raise InputError(
            f"{path} is of no known mesh format; use .msh, .xdmf, .inp, .bdf or another of meshio's"
        )
    try:
        with (
            contextlib.redirect_stdout(chatter),
            contextlib.redirect_stderr(chatter),
            warnings.catch_warnings(action="ignore"),
        ):
            if suffix in (".xdmf", ".xmf"):
                return read_xdmf(path, scratch)
            if kind is None:
                return [meshio.read(path)]
            table = meshio.abaqus._abaqus.abaqus_to_meshio_type
            table |= {name: cell for cell, names in _ABAQUS.items() for name in names.split()}
            copy = scratch / f"mesh{suffix}"
            copy.write_text(_tidy(decode(raw), kind, path), encoding="utf-8")
            return [meshio.read(copy, kind)]
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio exits when its reader fails
        detail = (
            " ".join(chatter.getvalue().split()) if isinstance(error, SystemExit) else repr(error)
        )
        raise InputError(f"{path} is truncated, damaged or not a mesh: {detail[:200]}") from None


def _tidy(text: str, kind: str, path: Path) -> str:
    """Drop blank lines, and complete a deck that holds only part of what meshio expects."""
    lines = [line.rstrip() for line in text.split("\n") if line.strip()]
    if any(line.lstrip("*").upper().startswith("INCLUDE") and line[:2] != "**" for line in lines):
        raise InputError(f"{path} includes other files; save the mesh as a single file")
    if kind == "abaqus":
        lines = [re.sub(r"(?i)\btype\s*=\s*\w+", lambda m: m[0].upper(), line) for line in lines]
    else:
        if not any(line.startswith("ENDDATA") for line in lines):
            raise InputError(f"{path} is truncated: it has no ENDDATA")
        if not any(line.lstrip().startswith("BEGIN BULK") for line in lines):
            lines.insert(0, "BEGIN BULK")
    return "\n".join(lines) + "\n"


def _blocks(mesh: Any) -> Iterator[Block]:  # noqa: ANN401
    """Yield all elements, and again those of each set or integer tag under its names."""
    for i, cells in enumerate(mesh.cells):
        if cells.dim == 0:
            continue
        nodes = np.asarray(cells.data, dtype=np.int64)
        yield Block(cells.dim, nodes)
        for name, members in mesh.cell_sets.items():
            if ":" not in name and i < len(members) and members[i] is not None:
                yield Block(cells.dim, nodes[np.asarray(members[i], dtype=int)], [name])
        if (tags := _tags(mesh, i)) is not None:
            named = {
                int(v[0]): k
                for k, v in mesh.field_data.items()
                if np.shape(v) == (2,) and v[1] == cells.dim
            }
            for tag in np.unique(tags).tolist():
                word = named.get(tag)
                yield Block(cells.dim, nodes[tags == tag], [word, str(tag)] if word else [str(tag)])
    for name, nodes in mesh.point_sets.items():
        yield Block(0, np.asarray(nodes, dtype=np.int64), [name])


def _tags(mesh: Any, block: int) -> Array | None:  # noqa: ANN401
    """Return a block's group numbers: gmsh's physical ones, or the first whole-numbered data."""
    for name in sorted(mesh.cell_data, key=lambda name: "physical" not in name):
        values = np.ravel(mesh.cell_data[name][block])
        whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and (values % 1 == 0).all())
        if whole and len(values) == len(mesh.cells[block]) and len(np.unique(values)) <= 1000:
            return values.astype(int)
    return None
