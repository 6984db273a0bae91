"""XDMF files with several grids, as DOLFINx writes a mesh and its tags. meshio reads only one."""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.formats.contents import Contents, weld
from cdg_fenicsx.read.formats.library_errors import refuse_on_failure
from cdg_fenicsx.read.formats.meshio_formats import from_meshio


def read_xdmf(path: Path, raw: bytes) -> Contents:
    """Hand meshio one grid at a time. A grid without nodes of its own uses the first one's."""
    import meshio

    with refuse_on_failure(path), tempfile.TemporaryDirectory() as folder:
        root = ElementTree.fromstring(raw)
        for series in root.findall(".//Grid[@CollectionType='Temporal']"):
            for later in series.findall("Grid")[1:]:
                if later.find(".//Geometry") is not None:
                    series.remove(later)
        grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
        geometries = [found for grid in grids if (found := grid.find("Geometry")) is not None]
        if not geometries:
            raise InputError(f"{path} holds no mesh")
        _prepare_items(root, path, Path(folder))
        pieces: dict[bytes, Contents] = {}
        for grid in grids:
            single = ElementTree.Element("Xdmf", Version=root.get("Version", "3.0"))
            own = ElementTree.SubElement(ElementTree.SubElement(single, "Domain"), "Grid")
            own.append(next(grid.iterfind("Geometry"), geometries[0]))
            own.extend(
                part for part in grid if part.tag in ("Topology", "Attribute", "Information")
            )
            for topology in own.iter("Topology"):
                if topology.get("TopologyType", "").lower() == "polyline":
                    topology.set("TopologyType", "Polyline")
            ElementTree.ElementTree(single).write(Path(folder, "grid.xdmf"))
            read = from_meshio(path, meshio.read(Path(folder, "grid.xdmf")))
            piece = pieces.setdefault(read.points.tobytes(), Contents(read.points, []))
            piece.blocks.extend(read.blocks)
        return weld(list(pieces.values()))


def _prepare_items(root: ElementTree.Element, path: Path, scratch: Path) -> None:
    """Have text read in double precision, and link data files under names without a colon."""
    for number, item in enumerate(root.iter("DataItem")):
        text, kind = (item.text or "").strip(), item.get("Format", "XML")
        if kind == "XML" and "Reference" not in item.attrib:
            item.set("Format", "XML")
            if item.get("DataType", item.get("NumberType", "Float")) == "Float":
                item.set("Precision", "8")
        elif kind in ("HDF", "Binary"):
            file, colon, inside = text.rpartition(":") if kind == "HDF" else (text, "", "")
            link = scratch / str(number)
            link.symlink_to((path.parent / file).resolve())
            item.text = f"{link.name if colon else link}{colon}{inside}"
            if not link.exists():
                raise InputError(f"{path} keeps its data in {file}, which does not exist")
