"""VTU files. meshio decodes the arrays, but would keep only the last piece, and drop strips."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents, group_rows, weld
from cdg_fenicsx.read.formats.library_errors import refuse_on_failure
from cdg_fenicsx.read.formats.meshio_formats import tagged

_POLYLINE, _STRIP, _PIXEL = 4, 6, 8
_LINES = (3, _POLYLINE, 21, 35, 68)
# The counts of nodes that are read of each type of surface cell.
_FACES = {5: [3], 7: [3, 4], _PIXEL: [4], 9: [4], 22: [6], 23: [8], 28: [9], 34: [7]}
_FACES |= {69: [3, 6, 10], 70: [4, 9]}
_SOLIDS = (*range(10, 17), *range(24, 28), 29, 42, *range(71, 75))


def read_vtu(path: Path, raw: bytes) -> Contents:
    from meshio.vtu import _vtu

    with refuse_on_failure(path):
        try:
            root = ElementTree.fromstring(raw)
        except ElementTree.ParseError:
            root = _vtu._parse_raw_binary(str(path))
        decoder = object.__new__(_vtu.VtuReader)
        decoder.compression, decoder.byte_order = root.get("compressor"), root.get("byte_order")
        decoder.header_type = root.get("header_type", "UInt32")
        grid, decoder.appended_data = _vtu.get_grid(root)

        def arrays(parent: Any, tag: str) -> dict[str, Array]:  # noqa: ANN401
            found = parent.findall(f"{tag}/DataArray")
            for item in found:
                item.attrib.pop("NumberOfComponents", None)
            return {item.get("Name", ""): decoder.read_data(item) for item in found}

        words, pieces = arrays(grid, "FieldData"), []
        for piece in grid.findall("Piece"):
            if count := int(piece.get("NumberOfCells")):
                (points,) = arrays(piece, "Points").values()
                points = points.astype(float).reshape(int(piece.get("NumberOfPoints")), -1)
                cells, data = arrays(piece, "Cells"), arrays(piece, "CellData")
                data = {name: values for name, values in data.items() if len(values) == count}
                counts = {count, len(cells["types"]), len(cells["offsets"])}
                if len(counts) > 1 or points.shape[1] not in (2, 3):
                    raise ValueError("arrays that do not fit their counts")
                pieces.append(_piece(path, points, cells, data, words))
        return weld(pieces)


def _piece(
    path: Path,
    points: Array,
    cells: dict[str, Array],
    data: dict[str, Array],
    words: dict[str, Array],
) -> Contents:
    ends = cells["offsets"].astype(np.int64)
    sizes, blocks = np.diff(ends, prepend=0), []
    for kind, of_kind in group_rows(cells["types"]):
        for size, of_size in group_rows(sizes[of_kind]) if kind > 2 else ():
            rows = of_kind[of_size]
            nodes = cells["connectivity"][ends[rows, None] - size + np.arange(size)].astype(
                np.int64
            )
            if kind in (_POLYLINE, _STRIP):
                width = 2 if kind == _POLYLINE else 3
                nodes = np.lib.stride_tricks.sliding_window_view(nodes, width, 1).reshape(-1, width)
                # A strip turns a corner by naming a node twice.
                proper = (np.diff(np.sort(nodes, axis=1)) > 0).all(axis=1)
                nodes, rows = nodes[proper], np.repeat(rows, size - width + 1)[proper]
            elif size in _FACES.get(kind, []):
                nodes = nodes[:, [0, 1, 3, 2]] if kind == _PIXEL else nodes[:, : size - (size == 7)]
            elif kind not in _LINES + _SOLIDS:
                raise InputError(
                    f"{path}: cell {rows[0]}, of VTK type {kind} with {size} nodes, is not read"
                )
            dim = 1 if kind in _LINES else 3 if kind in _SOLIDS else 2
            blocks += tagged(dim, nodes, {name: v[rows] for name, v in data.items()}, words)
    return Contents(points, blocks)
