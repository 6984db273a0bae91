"""VTU and XDMF."""

import base64
import lzma
import zlib

import h5py
import numpy as np

from support.spellings.sample import save

COMPRESSORS = {"vtkZLibDataCompressor": zlib.compress, "vtkLZMADataCompressor": lzma.compress}
BLOCK_SIZE = 64  # bytes; small, so that most arrays have several blocks
# By the count of nodes: the name of the type, and its code in a mixed list.
XDMF_FACES = {
    3: ("Triangle", 4),
    4: ("Quadrilateral", 5),
    6: ("Triangle_6", 36),
    8: ("Quadrilateral_8", 37),
}


class VtuEncoder:
    """Writes arrays with one random byte order, header, compressor and kind of appended data."""

    def __init__(self, rng):
        self.rng = rng
        self.order = rng.choice("<>")
        self.header = rng.choice(["UInt32", "UInt64"])
        self.compressor = rng.choice([None, *COMPRESSORS])
        self.encoding = rng.choice([None, "raw", "base64"])
        self.appended = b""

    def opening(self):
        order = "LittleEndian" if self.order == "<" else "BigEndian"
        options = f'byte_order="{order}" header_type="{self.header}"'
        if self.compressor:
            options += f' compressor="{self.compressor}"'
        return f'<VTKFile type="UnstructuredGrid" {options}>'

    def array(self, name, values, kind="Int32"):
        start = f'<DataArray type="{kind}" Name="{name}"'
        if name == "Points":
            start += ' NumberOfComponents="3"'
        if self.rng.random() < 0.3:
            return f'{start} format="ascii">{" ".join(map(str, np.ravel(values)))}</DataArray>'
        parts = self.header_and_data(self.to_bytes(values, kind))
        if self.encoding != "raw":
            parts = map(base64.b64encode, parts if self.compressor else [b"".join(parts)])
        if self.encoding is None:
            return f'{start} format="binary">{b"".join(parts).decode()}</DataArray>'
        offset = len(self.appended)
        self.appended += b"".join(parts)
        return f'{start} format="appended" offset="{offset}"/>'

    def to_bytes(self, values, kind):
        return np.array(values, np.dtype(kind.lower()).newbyteorder(self.order)).tobytes()

    def header_and_data(self, data):
        if not self.compressor:
            return [self.to_bytes([len(data)], self.header), data]
        compress = COMPRESSORS[self.compressor]
        blocks = [compress(data[i : i + BLOCK_SIZE]) for i in range(0, len(data), BLOCK_SIZE)]
        sizes = [len(blocks), BLOCK_SIZE, len(data) % BLOCK_SIZE, *map(len, blocks)]
        return [self.to_bytes(sizes, self.header), b"".join(blocks)]

    def save(self, path, lines):
        if self.encoding is None:
            return save(self.rng, path, [*lines, "</VTKFile>"])
        text = "\n".join([*lines, f'<AppendedData encoding="{self.encoding}">', "_"])
        path.write_bytes(text.encode() + self.appended + b"\n</AppendedData></VTKFile>")
        return path


def write_vtu(sample, rng, folder):
    """Deal the cells out to pieces, each with the nodes that it needs."""
    types = {3: [5, 6, 7, 69], 4: [9, 7, 70, 6], 6: [22, 69], 8: [23]}
    cells = [(rng.choice([3, 4] if len(n) == 2 else [21, 68]), n, 9) for n in sample.lines]
    for face, tag in zip(sample.faces, sample.regions, strict=True):
        kind = rng.choice(types[len(face)])
        strip = kind == 6 and len(face) == 4
        cells.append((kind, [face[i] for i in (0, 1, 3, 2, 2)] if strip else face, tag))
    rng.shuffle(cells)
    encoder = VtuEncoder(rng)
    array = encoder.array
    lines = [encoder.opening(), "<UnstructuredGrid>"]
    for own in (cells[i::count] for count in [rng.randint(1, 3)] for i in range(count)):
        kinds, nodes, tags = zip(*own, strict=True)
        used, numbers = np.unique(np.concatenate(nodes), return_inverse=True)
        lines += [
            f'<Piece NumberOfPoints="{len(used)}" NumberOfCells="{len(own)}">',
            f"<Points>{array('Points', sample.points[used], 'Float64')}</Points><Cells>",
            array("connectivity", numbers),
            array("offsets", np.cumsum([len(n) for n in nodes])),
            array("types", kinds, "UInt8"),
            "</Cells><CellData>",
            array("vtkGhostType", [0] * len(own), "UInt8"),
            array("tags", tags),
            "</CellData></Piece>",
        ]
    return encoder.save(folder / "plate.vtu", [*lines, "</UnstructuredGrid>"])


def write_xdmf(sample, rng, folder):
    """Write one mixed grid or one for each shape, and one of lines. All share their points."""
    stored = []

    def item(values, options=""):
        values = np.array(values)
        if rng.random() < 0.5:
            values = values.ravel()
        kind = "Float" if values.dtype.kind == "f" else "Int"
        options += f' {rng.choice(["NumberType", "DataType"])}="{kind}" Precision="8"'
        options += f' Dimensions="{" ".join(map(str, values.shape))}"'
        storage = rng.choice(["XML", "XML", "HDF", "Binary"])
        name = f"array{len(stored)}"
        stored.append(name)
        if storage == "HDF":
            with h5py.File(folder / "plate.h5", "a") as file:
                file[name] = values
            text = f"plate.h5:/{name}"
        elif storage == "Binary":
            values.tofile(folder / name)
            text = name
        else:
            text = " ".join(map(str, values.ravel()))
        return f'<DataItem Format="{storage}"{options}>{text}</DataItem>'

    layout = rng.choice(["XY", "XYZ"])
    points = item(sample.points[:, : len(layout)], ' Name="points"')
    reference = '<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="points"]</DataItem>'

    def grid(kind, nodes, tags):
        return f"""<Grid><Information Name="made by" Value="a test"/>
<Geometry GeometryType="{layout}">{reference}</Geometry>
<Topology {rng.choice(["TopologyType", "Type"])}="{kind}">{item(nodes)}</Topology>
<Attribute Name="tags" Center="Cell">{item(tags)}</Attribute></Grid>"""

    if rng.random() < 0.5:
        mixed = [number for face in sample.faces for number in (XDMF_FACES[len(face)][1], *face)]
        grids = [grid("Mixed", mixed, sample.regions)]
    else:
        grids = []
        for size in sorted({len(face) for face in sample.faces}):
            rows = [i for i, face in enumerate(sample.faces) if len(face) == size]
            faces = [sample.faces[i] for i in rows]
            grids.append(grid(XDMF_FACES[size][0], faces, [sample.regions[i] for i in rows]))
    line_type = "PolyLine" if len(sample.lines[0]) == 2 else "Edge_3"
    grids.append(grid(line_type, sample.lines, [9] * len(sample.lines)))
    opening = f'<Xdmf Version="{rng.choice(["2.0", "3.0"])}"><Domain>'
    return save(rng, folder / "plate.xdmf", [opening, points, *grids, "</Domain></Xdmf>"])
