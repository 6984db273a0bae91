"""Reading text files as editors really save them."""

import codecs
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.code_pages import WESTERN, guess_page

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + i: bytes([i]).decode(WESTERN, "replace") for i in range(128, 256)}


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
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends."""
    return decode_and_tell(raw)[0]


def decode_and_tell(raw: bytes, page: str | None = None) -> tuple[str, str | None]:
    """Return the text, and the code page of its lines that are not Unicode: `page`, or a guess."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    if encoding != "utf-8" or _is_utf8(raw):
        text, page = raw.decode(encoding, "replace"), None
    else:
        lines = raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        page = page or guess_page(b"".join(line for line in lines if not _is_utf8(line)))
        text = "".join(_decode_line(line, page) for line in lines)
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), page


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode_line(line: bytes, page: str) -> str:
    if page == WESTERN:  # a stray byte may stand beside UTF-8
        return line.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    return line.decode("utf-8" if _is_utf8(line) else page, "replace")
