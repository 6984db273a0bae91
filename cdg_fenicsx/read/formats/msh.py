"""gmsh's own format, which gmsh reads from a checked copy."""

import re
import struct
import tempfile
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
    if not binary:
        rows = [line.split() for line in raw[start:stop].splitlines()]
        if len(rows) != int(head[1]):
            raise ValueError("another count of elements")
        for row in rows:
            if tags := int(row[2]):
                entity = b"%d" % (abs(int(row[3])) + 1)
                row[2 : 3 + tags] = [b"2", row[3], entity]
        return raw[:start] + b"".join(b" ".join(row) + b"\n" for row in rows) + raw[stop:]
    order = "<" if re.match(rb"\$MeshFormat\s+\S+\s+1\s+\d+\s+\x01", raw) else ">"
    copy, left = bytearray(raw), int(head[1])
    while left > 0:
        kind, count, tags = struct.unpack_from(order + "3I", raw, start)
        size, start = 4 * (1 + tags + _NODES[kind - 1]), start + 12
        for element in range(start, start + count * size, size) if tags > 1 else ():
            (group,) = struct.unpack_from(order + "i", raw, element + 4)
            struct.pack_into(order + "i", copy, element + 8, abs(group) + 1)
        start, left = start + count * size, left - count
    return bytes(copy)
