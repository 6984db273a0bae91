"""Guessing the legacy code page of a text, in which only a few names may be other than ASCII."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

WESTERN = "cp1252"

_LATIN = "[À-ÿŒœŠšŽž°²³µ±·§€–—“”„‘’«»…\xa0]"
_ACCENTS = (
    rf"(?<![^\0-\x7f])(?:{_LATIN}|(?<=[A-Za-z]){_LATIN}{{2,3}}|{_LATIN}{{2}}(?=[A-Za-z]))"
    r"(?![^\0-\x7f])"
)
_CYRILLIC = r"(?<![^\W\d_])(?:[Ѐ-Я]?[а-џ]+|[Ѐ-Я]+)(?![^\W\d_])|[°²³№«»–—“”\xa0]"
_WIDE = r"[^\0-\x7f]"
# Each page's name, what its words look like, and the first bytes of its everyday characters.
# Of pages that fit equally well, the earlier wins.
_PAGES = {
    WESTERN: ("Windows-1252", _ACCENTS, range(256)),
    "cp1251": ("Windows-1251", _CYRILLIC, range(256)),
    "cp932": ("Shift-JIS", _WIDE, range(0x81, 0x99)),
    "gbk": ("GBK", _WIDE, [0xA1, 0xA2, 0xA3, *range(0xB0, 0xD8)]),
    "cp949": ("Korean Windows-949", _WIDE, [0xA1, 0xA2, 0xA3, *range(0xB0, 0xC9)]),
    "cp950": ("Big5", _WIDE, range(0xA1, 0xC7)),
    "cp866": ("DOS-866", _CYRILLIC, range(256)),
    "koi8_r": ("KOI8-R", _CYRILLIC, range(256)),
}


def guess_page(sample: bytes) -> str:
    """Return the code page in which the bytes make the most plausible words."""
    sample = sample[: sample.rfind(b"\n", 0, 5000) + 1 or 5000] if len(sample) > 5000 else sample
    fits = {page: _fit(sample, page) for page in _PAGES}
    best = [page for page in _PAGES if fits[page] >= max(0.6, max(fits.values()) - 0.05)]
    if not best or WESTERN in best:
        return WESTERN
    # By itself charset-normalizer takes a few words for almost any page, so it only settles ties.
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"(?:[\x80-\xff][@-~]?)+", sample))
    chaos = {page: match.chaos for page in best for match in from_bytes(words, cp_isolation=[page])}
    return min(best, key=lambda page: chaos.get(page, 1))


def _fit(sample: bytes, page: str) -> float:
    """Return the share of the characters beyond ASCII that are usual in a page's languages."""
    _, word, leads = _PAGES[page]
    with suppress(UnicodeError):
        text = sample.decode(page)
        codes = [letter.encode(page) for letter in "".join(re.findall(word, text))]
        # GBK and Windows-949 keep their rare characters under low second bytes.
        low = 0xA1 if page in ("gbk", "cp949") else 0
        usual = sum(code[0] in leads and code[-1] >= low for code in codes)
        return usual / max(1, len(re.findall(_WIDE, text)))
    return 0


def doubts(path: Path, page: str | None, names: Iterable[str]) -> list[str]:
    """Say that the code page is a guess, if there was one and a name depends on it."""
    foreign = [name for name in dict.fromkeys(names) if not name.isascii()] if page else []
    if page is None or not foreign:
        return []
    shown = ", ".join(repr(name[:40]) for name in foreign[:3])
    return [
        f"{path} is not in UTF-8, and was taken for {_PAGES[page][0]}, which gives {shown}. "
        "If that is wrong, save it as UTF-8"
    ]
