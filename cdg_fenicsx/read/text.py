"""Reading text files as editors really save them."""

import codecs
import math
from dataclasses import dataclass
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.code_pages import WESTERN, guess_code_page

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SNIFFED_BYTES = 200  # enough to see the zero bytes of UTF-16 that has no mark
_END_PADDING = "\x1a\0"  # DOS ends a file with Ctrl-Z, and some programs fill up with zeros
# Python's "surrogateescape" turns each byte that is not UTF-8 into this code plus the byte.
_ESCAPE_BASE = 0xDC00
_ESCAPES_AS_WESTERN = {
    _ESCAPE_BASE + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)
}


@dataclass(frozen=True)
class DecodedText:
    """A text, and the legacy code page of those of its lines that were not in Unicode."""

    text: str
    code_page: str | None


def read_bytes(path: Path, what: str, limit: float = math.inf) -> bytes:
    """Return the content of a regular file of at most `limit` bytes. Errors call it `what`."""
    try:
        if not path.exists():
            raise InputError(f"{what} {path} does not exist")
        if not path.is_file():
            raise InputError(f"{what} {path} is not a file")
        if path.stat().st_size > limit:
            raise InputError(f"{what} {path} is larger than the limit of {limit / 1e6:g} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}") from None


def decode(raw: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends."""
    return decode_with_code_page(raw).text


def decode_with_code_page(raw: bytes, code_page: str | None = None) -> DecodedText:
    """Decode as `decode` does. Lines that are not Unicode are in `code_page`, or else a guess."""
    encoding = _unicode_encoding(raw)
    if encoding is not None:
        return DecodedText(_normalise(raw.decode(encoding, "replace")), None)
    lines = raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    if code_page is None:
        code_page = guess_code_page(b"".join(line for line in lines if not _is_utf8(line)))
    text = "".join(_decode_line(line, code_page) for line in lines)
    return DecodedText(_normalise(text), code_page)


def _unicode_encoding(raw: bytes) -> str | None:
    """Return the Unicode encoding of the whole text, or None if it has none."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:_SNIFFED_BYTES]
    if start.count(0) > len(start) // 4:
        # In UTF-16 every other byte of an ASCII text is zero: the second, if it is little-endian.
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8" if _is_utf8(raw) else None


def _normalise(text: str) -> str:
    """Drop byte-order marks and the padding at the end, and end all lines alike."""
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip(_END_PADDING)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode_line(line: bytes, code_page: str) -> str:
    if code_page == WESTERN:  # a stray byte of this page may stand beside UTF-8 in one line
        return line.decode("utf-8", "surrogateescape").translate(_ESCAPES_AS_WESTERN)
    return line.decode("utf-8" if _is_utf8(line) else code_page, "replace")
