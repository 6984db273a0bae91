"""Reading text files as editors really save them."""

import codecs
from pathlib import Path

from cdg_fenicsx.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + i: bytes([i]).decode("cp1252", "replace") for i in range(128, 256)}


def read_bytes(path: Path, what: str, limit: float = float("inf")) -> bytes:
    """Return a regular file's content, or say why not."""
    try:
        if not path.is_file():
            raise InputError(
                f"{what} {path} {'is not a file' if path.exists() else 'does not exist'}"
            )
        if path.stat().st_size > limit:
            raise InputError(f"{what} {path} is larger than the limit of {limit / 1e6:g} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}") from None


def decode(raw: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with any line ends. Other bytes count as Windows-1252."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    text = text.translate(_WINDOWS_1252)
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
