"""gmsh's own format, which gmsh reads from a checked copy."""

import re
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.gmsh_job import run_gmsh
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.text import decode, decode_and_tell

# The nodes of gmsh's element types 1 to 31.
_NODES = [2, 3, 4, 4, 8, 6, 5, 3, 6, 9, 10, 27, 18, 14, 1, 8, 20, 15, 13, 9, 10, 12, 15, 15, 21]
_NODES += [4, 5, 6, 20, 35, 56]


def is_msh(raw: bytes) -> bool:
    """Tell gmsh's format by its first line, whatever the file is called."""
    start = "$MeshFormat" if raw.startswith(b"$MeshFormat") else decode(raw[:400])
    return bool(re.match(r"\s*\$(MeshFormat|Comments)", start))


def read_msh(path: Path, raw: bytes) -> Contents:
    binary = bool(re.match(rb"\$MeshFormat\s+\S+\s+1\s", raw))
    raw, page = _names_in_utf8(raw) if binary else _tidy(raw)
    if not raw.startswith(b"$MeshFormat"):
        raise InputError(
            f"{path} is not a gmsh mesh: it does not start with $MeshFormat. Scripts are never "
            "run; make the mesh with gmsh -2 first"
        )
    for section in (b"MeshFormat", b"Nodes", b"Elements"):
        if not re.search(rb"\$End(Parametric)?" + section, raw):
            raise InputError(f"{path} is truncated: it has no $End{section.decode()}")
    damaged = f"{path} is damaged: its nodes and elements do not fit their counts, or each other"
    if re.match(rb"\$MeshFormat\s+2", raw):
        try:
            raw = _one_group_per_entity(raw, binary)
        except (ValueError, IndexError, struct.error):
            raise InputError(damaged) from None
    with tempfile.TemporaryDirectory() as folder:
        # On a copy, gmsh finds no options file beside the mesh, which it would run as a script.
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(raw)
        try:
            points, blocks = run_gmsh(damaged, file=str(copy))
        except InputError as error:
            raise InputError(damaged if str(error).startswith(damaged) else str(error)) from None
    return Contents(points, blocks, page=page)


def _tidy(raw: bytes) -> tuple[bytes, str | None]:
    """Return text as gmsh itself would write it, and the code page that it was in."""
    text, page = decode_and_tell(raw)
    raw = "\n".join(filter(None, (line.strip() for line in text.split("\n")))).encode() + b"\n"
    return re.sub(rb"(?s)\A\$Comments\n.*?\$EndComments\n", b"", raw), page


def _names_in_utf8(raw: bytes) -> tuple[bytes, str | None]:
    if not (names := re.search(rb"(?s)\$PhysicalNames.*?\$EndPhysicalNames", raw)):
        return raw, None
    text, page = decode_and_tell(names[0])
    return raw[: names.start()] + text.encode() + raw[names.end() :], page


def _one_group_per_entity(raw: bytes, binary: bool) -> bytes:
    """Number the entities of version 2 after their groups.

    There each element names its group, but gmsh gives an entity the groups of all its elements.
    """
    if not (head := re.search(rb"\$Elements\s+(\d+) *\r?\n", raw)):
        raise ValueError("no count of elements")
    start, stop = head.end(), raw.rindex(b"$EndElements")
    order = "<" if re.match(rb"\$MeshFormat\s+\S+\s+1\s+\d+\s+\x01", raw) else ">"
    body, elements = raw[start:stop], []
    for number, kind, tags, *rest in _binary(body, order) if binary else _text(body):
        group, nodes = rest[0] if tags else 0, rest[tags:]
        if binary:
            row = [kind, 1, 2, number, group, abs(group) + 1, *nodes]
            elements.append(struct.pack(f"{order}{len(row)}i", *row))
        else:
            row = [number, kind, 2, group, abs(group) + 1, *nodes]
            elements.append(" ".join(map(str, row)).encode() + b"\n")
    if len(elements) != int(head[1]):
        raise ValueError("another count of elements")
    # Periodic links name the old entities, and mean nothing to a plate.
    tail = re.sub(rb"(?s)\$Periodic.*\$EndPeriodic", b"", raw[stop:])
    return raw[:start] + b"".join(elements) + b"\n" * binary + tail


def _text(body: bytes) -> Iterator[list[int]]:
    """Yield each element's number, type, count of tags, tags and nodes."""
    return (list(map(int, line.split())) for line in body.splitlines())


def _binary(body: bytes, order: str) -> Iterator[list[int]]:
    """Yield the same from runs of elements, each of which opens with its type and counts."""
    start = 0
    while start + 12 <= len(body):
        kind, count, tags = struct.unpack_from(order + "3I", body, start)
        layout = struct.Struct(f"{order}{1 + tags + _NODES[kind - 1]}i")
        start, first = start + 12 + count * layout.size, start + 12
        for number, *rest in layout.iter_unpack(body[first:start]):
            yield [number, kind, tags, *rest]
