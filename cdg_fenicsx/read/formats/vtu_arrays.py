"""The arrays of VTK's XML files: as text or bytes, compressed or not, in place or appended."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array

_DECOMPRESS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
_NUMBER_TYPE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
# Raw bytes are no XML. They start after this underscore, and are the last thing in the file.
_RAW_DATA_START = re.compile(rb"<AppendedData[^>]*[\"']raw[\"'][^>]*>\s*_")
# A header and its data may be encoded apart, each with its own padding.
_BASE64_RUN = re.compile(r"[^=]+=*")


class VtkXmlFile:
    """A file's XML tree as `root`, and the means to decode its DataArray elements."""

    def __init__(self, path: Path, raw: bytes) -> None:
        self._path = path
        self._appended: memoryview | str
        if start := _RAW_DATA_START.search(raw):
            self.root = ElementTree.fromstring(raw[: start.start()] + b"</VTKFile>")
            self._appended = memoryview(raw)[start.end() :]
        else:
            self.root = ElementTree.fromstring(raw)
            self._appended = self.root.findtext("AppendedData", "").strip().removeprefix("_")
        is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._byte_order: Literal["<", ">"] = ">" if is_big_endian else "<"
        self._header_type = self._dtype(self.root.get("header_type", "UInt32"))
        self._offsets = [
            int(element.attrib["offset"]) for element in self.root.iterfind(".//*[@offset]")
        ]

    def arrays(self, parent: ElementTree.Element, section: str) -> dict[str, Array]:
        """Return the arrays of numbers in a section of `parent`, each flat, under their names."""
        return {
            element.get("Name", ""): self._decode(element)
            for element in parent.iterfind(f"{section}/DataArray")
            if _NUMBER_TYPE.fullmatch(element.attrib["type"])
        }

    def _dtype(self, vtk_name: str) -> np.dtype:
        return np.dtype(vtk_name.lower()).newbyteorder(self._byte_order)

    def _decode(self, element: ElementTree.Element) -> Array:
        dtype = self._dtype(element.attrib["type"])
        # VTK puts elements with its own remarks beside the data.
        text = " ".join([element.text or "", *(child.tail or "" for child in element)])
        match element.get("format", "ascii"):
            case "ascii":
                return np.array(text.split(), float if dtype.kind == "f" else np.int64)
            case "binary":
                stored = _decode_base64(text)
            case "appended":
                stored = self._appended_at(int(element.attrib["offset"]))
            case _:
                raise ValueError("an unknown format of an array")
        return np.frombuffer(self._unpack(stored), dtype).astype(dtype.newbyteorder("="))

    def _appended_at(self, offset: int) -> bytes:
        """Return the appended bytes from one array's offset up to the next array's."""
        stop = min((other for other in self._offsets if other > offset), default=None)
        stored = self._appended[offset:stop]
        return _decode_base64(stored) if isinstance(stored, str) else bytes(stored)

    def _unpack(self, stored: bytes) -> bytes:
        """Return an array's bytes without their header, and decompressed."""
        word = self._header_type.itemsize
        (first_word,) = np.frombuffer(stored, self._header_type, count=1).tolist()
        compressor = self.root.get("compressor")
        if not compressor:  # the header is the count of bytes
            if word + first_word > len(stored):
                raise ValueError("an array that is cut short")
            return stored[word : word + first_word]
        if compressor not in _DECOMPRESS:
            raise InputError(
                f"{self._path} is compressed by {compressor[:40]!r}, which is not read; "
                "save it with zlib, or without compression"
            )
        # The header: the count of blocks, two sizes before compression, each block's size after.
        header = np.frombuffer(stored, self._header_type, count=3 + first_word)
        blocks = []
        start = header.nbytes
        for size in header[3:].tolist():
            blocks.append(_DECOMPRESS[compressor](stored[start : start + size]))
            start += size
        return b"".join(blocks)


def _decode_base64(text: str) -> bytes:
    return b"".join(base64.b64decode(run) for run in _BASE64_RUN.findall(text))
