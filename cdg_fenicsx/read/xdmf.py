"""XDMF files with several grids, as DOLFINx writes a mesh and its tags. meshio reads only one."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cdg_fenicsx.errors import InputError


def read_xdmf(path: Path, scratch: Path) -> list[Any]:
    """Hand meshio one grid at a time. A grid without nodes of its own uses the first one's."""
    import meshio

    root = ElementTree.parse(path).getroot()
    for item in root.iter("DataItem"):
        if item.get("Format") == "HDF":
            file, _, inside = (item.text or "").strip().rpartition(":")
            item.text = f"{(path.parent / file).resolve()}:{inside}"
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    nodes = [found for grid in grids if (found := grid.find("Geometry")) is not None]
    if not nodes:
        raise InputError(f"{path} holds no mesh")
    meshes = []
    for grid in grids:
        if grid.find("Geometry") not in (None, nodes[0]):
            continue
        single = ElementTree.Element("Xdmf", Version=root.get("Version", "3.0"))
        own = ElementTree.SubElement(ElementTree.SubElement(single, "Domain"), "Grid")
        own.append(nodes[0])
        own.extend(part for part in grid if part.tag in ("Topology", "Attribute", "Information"))
        for topology in own.iter("Topology"):
            if topology.get("TopologyType", "").lower() == "polyline":
                topology.set("TopologyType", "Polyline")
        ElementTree.ElementTree(single).write(scratch / "grid.xdmf")
        meshes.append(meshio.read(scratch / "grid.xdmf"))
    return meshes
