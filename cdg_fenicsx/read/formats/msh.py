"""gmsh's own format, which gmsh reads from a checked copy."""

import re
import struct
import tempfile
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.gmsh_job import run_gmsh
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.msh_version2 import renumber_entities
from cdg_fenicsx.read.text import decode, decode_with_code_page

_SNIFFED_BYTES = 400  # enough for the first word, after blank lines and in any encoding
# The line after $MeshFormat has the version, and then a 1 if the file is binary.
_BINARY_HEADER = re.compile(rb"\$MeshFormat\s+\S+\s+1\s")
_VERSION_2_HEADER = re.compile(rb"\$MeshFormat\s+2")


def is_msh(raw: bytes) -> bool:
    """Tell gmsh's format by its first line, whatever the file is called."""
    if raw.startswith(b"$MeshFormat"):
        return True
    return bool(re.match(r"\s*\$(MeshFormat|Comments)", decode(raw[:_SNIFFED_BYTES])))


def read_msh(path: Path, raw: bytes) -> Contents:
    is_binary = bool(_BINARY_HEADER.match(raw))
    raw, code_page = _recode_names(raw) if is_binary else _tidy_text(raw)
    _check_sections(path, raw)
    damaged = f"{path} is damaged: its nodes and elements do not fit their counts, or each other"
    if _VERSION_2_HEADER.match(raw):
        try:
            raw = renumber_entities(raw, is_binary)
        except (ValueError, IndexError, struct.error):
            raise InputError(damaged) from None
    with tempfile.TemporaryDirectory() as folder:
        # On a copy, gmsh finds no options file beside the mesh, which it would run as a script.
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(raw)
        try:
            points, blocks = run_gmsh(damaged, file=str(copy))
        except InputError as error:
            # gmsh's own words on a damaged file would name the copy.
            raise InputError(damaged if str(error).startswith(damaged) else str(error)) from None
    return Contents(points, blocks, code_page=code_page)


def _check_sections(path: Path, raw: bytes) -> None:
    """Refuse a script, which gmsh would run, and a mesh that is cut short."""
    if not raw.startswith(b"$MeshFormat"):
        raise InputError(
            f"{path} is not a gmsh mesh: it does not start with $MeshFormat. Scripts are never "
            "run; make the mesh with gmsh -2 first"
        )
    for section in ("MeshFormat", "Nodes", "Elements"):
        if not re.search(rb"\$End(Parametric)?" + section.encode(), raw):
            raise InputError(f"{path} is truncated: it has no $End{section}")


def _tidy_text(raw: bytes) -> tuple[bytes, str | None]:
    """Return a text file as gmsh itself would write it, and the code page that it was in."""
    decoded = decode_with_code_page(raw)
    lines = [stripped for line in decoded.text.split("\n") if (stripped := line.strip())]
    tidy = "\n".join(lines).encode() + b"\n"
    return re.sub(rb"(?s)\A\$Comments\n.*?\$EndComments\n", b"", tidy), decoded.code_page


def _recode_names(raw: bytes) -> tuple[bytes, str | None]:
    """Return a binary file with its names in UTF-8, and the code page that they were in."""
    names = re.search(rb"(?s)\$PhysicalNames.*?\$EndPhysicalNames", raw)
    if names is None:
        return raw, None
    decoded = decode_with_code_page(names[0])
    return raw[: names.start()] + decoded.text.encode() + raw[names.end() :], decoded.code_page
