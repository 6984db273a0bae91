"""Guessing the legacy code page of a text, in which only a few names may be other than ASCII."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass
from pathlib import Path

WESTERN = "cp1252"

_SAMPLE_BYTES = 5000  # more of a text hardly changes the guess
_LEAST_FIT = 0.6  # a page in which fewer characters are usual is no candidate
_TIE = 0.05  # fits that differ by less than this count as equal

_NOT_ASCII = r"[^\0-\x7f]"
_ACCENTED = "[À-ÿŒœŠšŽž°²³µ±·§€–—“”„‘’«»…\xa0]"
# Western words have one accented letter at a time, or a short run of them beside a plain letter.
_WESTERN_RUN = (
    rf"(?<!{_NOT_ASCII})"
    rf"(?:{_ACCENTED}|(?<=[A-Za-z]){_ACCENTED}{{2,3}}|{_ACCENTED}{{2}}(?=[A-Za-z]))"
    rf"(?!{_NOT_ASCII})"
)
_LETTER = r"[^\W\d_]"
# A whole Cyrillic word in small letters, capitalised or in capitals; or a common sign.
_CYRILLIC_RUN = rf"(?<!{_LETTER})(?:[Ѐ-Я]?[а-џ]+|[Ѐ-Я]+)(?!{_LETTER})|[°²³№«»–—“”\xa0]"
# Runs of bytes beyond ASCII. The second byte of an East Asian character may look like ASCII.
_FOREIGN_BYTES = rb"(?:[\x80-\xff][@-~]?)+"


@dataclass(frozen=True)
class _CodePage:
    """What everyday text looks like in a code page.

    Attributes:
        title: The name that users know it by.
        usual_run: A pattern for the runs of characters beyond ASCII that its languages have.
        first_bytes: The bytes with which its everyday characters start.
        least_last_byte: Characters that end in a lower byte are rare.
    """

    title: str
    usual_run: str
    first_bytes: Container[int] = range(256)
    least_last_byte: int = 0


# Under Python's names. Of pages that fit equally well, the earlier wins.
_CODE_PAGES = {
    WESTERN: _CodePage("Windows-1252", _WESTERN_RUN),
    "cp1251": _CodePage("Windows-1251", _CYRILLIC_RUN),
    "cp932": _CodePage("Shift-JIS", _NOT_ASCII, range(0x81, 0x99)),
    "gbk": _CodePage("GBK", _NOT_ASCII, [0xA1, 0xA2, 0xA3, *range(0xB0, 0xD8)], 0xA1),
    "cp949": _CodePage(
        "Korean Windows-949", _NOT_ASCII, [0xA1, 0xA2, 0xA3, *range(0xB0, 0xC9)], 0xA1
    ),
    "cp950": _CodePage("Big5", _NOT_ASCII, range(0xA1, 0xC7)),
    "cp866": _CodePage("DOS-866", _CYRILLIC_RUN),
    "koi8_r": _CodePage("KOI8-R", _CYRILLIC_RUN),
}


def guess_code_page(raw: bytes) -> str:
    """Return the code page in which the bytes make the most plausible words."""
    sample = _first_lines(raw)
    fits = {name: _fit(sample, name) for name in _CODE_PAGES}
    needed = max(_LEAST_FIT, max(fits.values()) - _TIE)
    candidates = [name for name, fit in fits.items() if fit >= needed]
    if not candidates or WESTERN in candidates:
        return WESTERN
    # By itself charset-normalizer takes a few words for almost any page, so it only settles ties.
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(_FOREIGN_BYTES, sample))
    chaos = dict.fromkeys(candidates, 1.0)  # its measure of nonsense, from 0 to 1
    for name in candidates:
        for match in from_bytes(words, cp_isolation=[name]):
            chaos[name] = match.chaos
    return min(candidates, key=lambda name: chaos[name])


def _first_lines(raw: bytes) -> bytes:
    """Return the start of a long text, if possible up to a line's end, to split no character."""
    if len(raw) <= _SAMPLE_BYTES:
        return raw
    line_end = raw.rfind(b"\n", 0, _SAMPLE_BYTES)
    return raw[: line_end + 1] if line_end >= 0 else raw[:_SAMPLE_BYTES]


def _fit(sample: bytes, name: str) -> float:
    """Return the share of the characters beyond ASCII that are usual in a page's languages."""
    page = _CODE_PAGES[name]
    try:
        text = sample.decode(name)
        codes = [letter.encode(name) for letter in "".join(re.findall(page.usual_run, text))]
    except UnicodeError:
        return 0.0
    usual = sum(code[0] in page.first_bytes and code[-1] >= page.least_last_byte for code in codes)
    return usual / max(1, len(re.findall(_NOT_ASCII, text)))


def code_page_notes(path: Path, code_page: str | None, names: Iterable[str]) -> list[str]:
    """Return a note that the code page is a guess, if there was one and a name depends on it."""
    if code_page is None:
        return []
    foreign = [name for name in dict.fromkeys(names) if not name.isascii()]
    if not foreign:
        return []
    examples = ", ".join(repr(name[:40]) for name in foreign[:3])
    return [
        f"{path} is not in UTF-8, and was taken for {_CODE_PAGES[code_page].title}, which gives "
        f"{examples}. If that is wrong, save it as UTF-8"
    ]
