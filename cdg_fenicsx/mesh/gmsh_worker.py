"""The one place where gmsh runs: a script that reads a pickled job and writes the elements.

It runs in a process of its own, so that gmsh's crashes, signal handlers and bundled libraries
stay away from MPI, and a user's own gmsh model is left alone. It imports nothing of the package,
and for a drawing not even NumPy, which would take longer to load than most drawings to mesh.
"""

import pickle
import sys
from pathlib import Path
from typing import Any

GROWTH = 2  # small cells reach the full size over this many of its lengths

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

    def curve(start: int, middle: Any, end: int) -> int:
        if not middle:
            return occ.addLine(start, end)
        through = occ.addPoint(*middle, 0)
        arc = occ.addCircleArc(start, through, end, center=False)
        occ.remove([(0, through)])
        return arc

    def chain(path: Any, closed: bool) -> list[int]:
        tags = [occ.addPoint(*corner, 0) for corner, _ in path]
        ends = tags[1:] + tags[:1] if closed else tags[1:]
        return [curve(a, middle, b) for a, (_, middle), b in zip(tags, path, ends, strict=False)]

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
            raise ValueError(f"{names[0]} lies outside the plate")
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
    field = gmsh.model.mesh.field
    sizes = [ball(field, x, y, small, job["size"]) for x, y, small in job["finer"]]
    if job["graded"]:
        # A sheet's frame or grid lines may reach far beyond the plate.
        for dim, kept in ((2, set(faces)), (1, curves)):
            gmsh.model.removeEntities([e for e in gmsh.model.getEntities(dim) if e not in kept])
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        sizes.append(grading(field, [tag for dim, tag in curves if dim == 1], job["size"]))
    if sizes:
        field.setNumbers(least := field.add("Min"), "FieldsList", sizes)
        field.setAsBackgroundMesh(least)
    gmsh.model.mesh.generate(2)
    return {entity: naming.get(entity, []) for entity in [*faces, *sorted(curves)]}


def ball(field: Any, x: float, y: float, small: float, size: float) -> int:
    """Return a field of sizes that grow from `small` around a place."""
    tag = field.add("Ball")
    numbers = {"XCenter": x, "YCenter": y, "Radius": small, "VIn": small, "VOut": size}
    for name, value in {**numbers, "Thickness": GROWTH * size}.items():
        field.setNumber(tag, name, value)
    return tag


def grading(field: Any, curves: list[int], size: float) -> int:
    """Return a field of sizes that grow from those on the curves.

    Left to itself gmsh interpolates, and fills all the space between small holes with small cells.
    """
    tag = field.add("Extend")
    field.setNumbers(tag, "CurvesList", sorted(curves))
    field.setNumber(tag, "DistMax", GROWTH * size)
    field.setNumber(tag, "SizeMax", size)
    return tag


def collect(gmsh: Any, naming: Naming) -> tuple[Any, Any, list[tuple[int, int, Any, list[str]]]]:
    """Return the nodes' tags and places, and blocks of (dimension, count, node tags, names)."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    blocks = []
    for (dim, tag), names in naming.items():
        _, elements, nodes = gmsh.model.mesh.getElements(dim, tag)
        for numbers, flat in zip(elements, nodes, strict=True):
            if dim > 0 and len(numbers):
                blocks.append((dim, len(numbers), flat, names))
    return tags, coordinates, blocks


def main(path: Path) -> None:
    """Replace the job in the file by its result, or by the text of its error."""
    job = pickle.loads(path.read_bytes())
    result: object
    if "file" not in job:
        sys.modules["numpy"] = None  # type: ignore[assignment]  # gmsh then returns lists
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
