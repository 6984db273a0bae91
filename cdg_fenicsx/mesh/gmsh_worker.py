"""The one place where gmsh runs: a script that reads a pickled job and writes the elements.

It runs in a process of its own, so that gmsh's crashes, signal handlers and bundled libraries
stay away from MPI, and a user's own gmsh model is left alone. It imports nothing of the package.
"""

import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np

type Entity = tuple[int, int]
type Job = dict[str, Any]
type Naming = dict[Entity, list[str]]


def read(gmsh: Any, job: Job) -> Naming:
    """Open a mesh file, and name its entities after their physical groups."""
    gmsh.merge(job["file"])
    naming: Naming = {entity: [] for entity in gmsh.model.getEntities()}
    for dim, group in gmsh.model.getPhysicalGroups():
        try:
            word = gmsh.model.getPhysicalName(dim, group)
        except UnicodeDecodeError as error:
            word = error.object.decode("cp1252", "replace")
        for tag in gmsh.model.getEntitiesForPhysicalGroup(dim, group):
            naming[dim, int(tag)].extend(filter(None, [word, str(abs(group))]))
    return naming


def generate(gmsh: Any, job: Job) -> Naming:
    """Mesh an outline with holes, following the given lines, regions and points."""
    occ = gmsh.model.occ

    def chain(corners: Any, closed: bool) -> list[int]:
        tags = [occ.addPoint(x, y, 0) for x, y in corners]
        ends = tags[1:] + tags[:1] if closed else tags[1:]
        return [occ.addLine(a, b) for a, b in zip(tags, ends, strict=False)]

    def outline(shape: Any) -> list[int]:
        if isinstance(shape, tuple):
            return [occ.addCircle(shape[0], shape[1], 0, shape[2])]
        return chain(shape, closed=True)

    def surface(shape: Any) -> Entity:
        return 2, occ.addPlaneSurface([occ.addCurveLoop(outline(shape))])

    # Fragmenting everything at once tells which pieces each input became.
    inputs: list[tuple[Entity, str, list[str]]] = []
    for role, shape, names in job["items"]:
        if role == "point":
            inputs.append(((0, occ.addPoint(*shape, 0)), role, names))
        elif role == "line":
            inputs += [((1, tag), role, names) for tag in chain(shape, closed=False)]
        elif role == "circle":
            inputs.append(((1, outline(shape)[0]), role, names))
        else:
            inputs.append((surface(shape), role, names))
    _, images = occ.fragment([entity for entity, _, _ in inputs], [])
    occ.synchronize()

    naming: Naming = {}
    by_role: dict[str, set[Entity]] = {"plate": set(), "hole": set()}
    for (_, role, names), pieces in zip(inputs, images, strict=True):
        by_role.setdefault(role, set()).update(pieces)
        for piece in pieces:
            naming.setdefault(piece, []).extend(names)
    for (_, role, names), pieces in zip(inputs, images, strict=True):
        if role == "hole" and not by_role["plate"] & set(pieces):
            raise ValueError(f"the hole {names[0]!r} lies outside the plate")
    faces = sorted(by_role["plate"] - by_role["hole"])
    curves = set(gmsh.model.getBoundary(faces, combined=False, oriented=False))
    curves |= {entity for _, tag in faces for entity in gmsh.model.mesh.getEmbedded(2, tag)}

    for name, value in {
        "Mesh.MeshSizeMax": job["size"],
        "Mesh.MinimumCirclePoints": 16,
        "Mesh.ElementOrder": job["order"],
        "Mesh.HighOrderOptimize": 0,
    }.items():
        gmsh.option.setNumber(name, value)
    # Without a size of their own, corners would get a tenth of the plate's.
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), job["size"])
    gmsh.model.mesh.generate(2)
    return {entity: naming.get(entity, []) for entity in [*faces, *sorted(curves)]}


def collect(gmsh: Any, naming: Naming) -> tuple[Any, list[tuple[int, Any, list[str]]]]:
    """Return the nodes, and the entities' elements in blocks of (dimension, nodes, names)."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    blocks = []
    for (dim, tag), names in naming.items():
        _, elements, nodes = gmsh.model.mesh.getElements(dim, tag)
        for numbers, flat in zip(elements, nodes, strict=True):
            if dim > 0 and len(numbers):
                rows = np.searchsorted(tags[order], flat).reshape(len(numbers), -1)
                blocks.append((dim, rows, names))
    return coordinates.reshape(-1, 3)[order], blocks


def main(path: Path) -> None:
    """Replace the job in the file by its result, or by the text of its error."""
    job = pickle.loads(path.read_bytes())
    result: object
    try:
        import gmsh
    except (ImportError, OSError) as error:
        result = (
            f"gmsh does not load ({error}). On Debian or Ubuntu: apt-get install libglu1-mesa "
            "libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"
        )
    else:
        try:
            gmsh.initialize(readConfigFiles=False)
            gmsh.option.setNumber("General.Terminal", 0)
            result = collect(gmsh, read(gmsh, job) if "file" in job else generate(gmsh, job))
        except Exception as error:
            result = f"{job['failure']}: {error}"
    path.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
