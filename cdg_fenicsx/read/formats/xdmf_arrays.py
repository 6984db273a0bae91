"""The arrays of an XDMF file: as text, in HDF5 or in a binary file, in place or by reference."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array

_LONGEST_CHAIN = 20  # of references; a longer one is taken for a circle
# NumPy's letter for each type of number, and the default count of its bytes.
_NUMBER_TYPES = {
    "float": ("f", 4),
    "int": ("i", 4),
    "uint": ("u", 4),
    "short": ("i", 2),
    "ushort": ("u", 2),
    "char": ("i", 1),
    "uchar": ("u", 1),
}
_BYTE_ORDERS = {"native": "=", "little": "<", "big": ">"}


def option(element: Element, *names: str, default: str) -> str:
    """Return an XML attribute in small letters. Versions 2 and 3 have different `names` for it."""
    given = [element.attrib[name] for name in names if name in element.attrib]
    return given[0].strip().lower() if given else default


class XdmfFile:
    """A file's XML tree as `root`, and the means to read its DataItem elements."""

    def __init__(self, path: Path, raw: bytes) -> None:
        self.path = path
        self.root = ElementTree.fromstring(raw)
        self._document = Element("document")  # an XPath starts above the root
        self._document.append(self.root)

    def find(self, xpath: str) -> Element:
        """Return the first element that an absolute XPath selects."""
        target = self._document.find("." + xpath.strip())
        if target is None:
            raise InputError(f"{self.path} refers to {xpath.strip()[:100]!r}, which it lacks")
        return target

    def resolve(self, element: Element) -> Element:
        """Return the element that one with a Reference stands for, or else the element itself."""
        for _ in range(_LONGEST_CHAIN):
            reference = element.get("Reference")
            if reference is None:
                return element
            element = self.find((element.text or "") if reference == "XML" else reference)
        raise InputError(f"{self.path} has references that run in a circle")

    def arrays(self, parent: Element) -> list[Array]:
        """Return the arrays of the DataItem elements in `parent`, in their stated shapes."""
        return [self._read(self.resolve(item)) for item in parent.findall("DataItem")]

    def is_plain(self, parent: Element) -> bool:
        """Tell whether `parent` has one array, of numbers that are stored and not computed."""
        items = [self.resolve(item) for item in parent.findall("DataItem")]
        if len(items) != 1:
            return False
        return _item_type(items[0]) == "uniform" and _number_type(items[0]) in _NUMBER_TYPES

    def _read(self, item: Element) -> Array:
        if _item_type(item) != "uniform":
            raise InputError(
                f"{self.path} has an array of the ItemType {_item_type(item)[:40]!r}, which is "
                "not read; save the mesh with plain arrays"
            )
        text = (item.text or "").strip()
        storage = option(item, "Format", default="xml")
        if storage == "hdf":
            return self._read_hdf5(text)
        shape = [int(word) for word in item.attrib["Dimensions"].split()]
        letter, default_size = _NUMBER_TYPES[_number_type(item)]
        if storage == "xml":  # always in double precision, or far coordinates would be rounded
            return np.array(text.split(), float if letter == "f" else np.int64).reshape(shape)
        if storage != "binary":
            raise ValueError("an unknown format of an array")
        byte_order = _BYTE_ORDERS[option(item, "Endian", default="native")]
        dtype = np.dtype(f"{byte_order}{letter}{int(item.get('Precision', default_size))}")
        stored = self._data_file(text).read_bytes()
        start = int(item.get("Seek", 0))
        return np.frombuffer(stored, dtype, count=math.prod(shape), offset=start).reshape(shape)

    def _read_hdf5(self, address: str) -> Array:
        """Read FILE:/DATASET. Either part may have colons of its own."""
        import h5py

        parts = re.fullmatch(r"(.*):(/.*)", address) or re.fullmatch(r"(.*):(.*)", address)
        if parts is None:
            raise ValueError("no name of a dataset")
        with h5py.File(self._data_file(parts[1]), "r") as file:
            return np.asarray(file[parts[2]])

    def _data_file(self, name: str) -> Path:
        path = self.path.parent / name
        if not path.is_file():
            raise InputError(f"{self.path} keeps its data in {name[:200]}, which does not exist")
        return path


def _item_type(item: Element) -> str:
    return option(item, "ItemType", default="uniform")


def _number_type(item: Element) -> str:
    return option(item, "NumberType", "DataType", default="float")
