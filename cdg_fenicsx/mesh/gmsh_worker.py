"""The one place where gmsh runs: a script that reads a pickled job and writes the elements.

It runs in a process of its own, so that gmsh's crashes, signal handlers and bundled libraries
stay away from MPI, and a user's own gmsh model is left alone. It imports nothing of the package,
and for a drawing not even NumPy, which would take longer to load than most drawings to mesh.

A job has `failure`, the opening of an error's message, and either the `file` to read or these:

    items: The (role, shape, names) of each thing to draw. The shape of a "point" is (x, y), and
        that of a "circle" (x, y, radius). A "line" is a list of (corner, middle), where `middle`
        is a point on the arc to the next corner, if that is no straight segment. The "plate", a
        "hole" and a "region" are circles or closed lines.
    size: The length of the cells' edges.
    order: The degree of their geometry.
    finer: The (x, y, size) of places that need smaller cells.
    graded: Whether cells grow quickly away from short curves.
"""

import pickle
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

GROWTH = 2  # small cells reach the full size over this many of its lengths
CIRCLE_POINTS = 16  # the least number of vertices around a whole circle

type Entity = tuple[int, int]  # gmsh's dimension and tag
type Instructions = dict[str, Any]
type Naming = dict[Entity, list[str]]


def read(gmsh: Any, job: Instructions) -> Naming:
    """Open a mesh file, and name its entities after their physical groups."""
    gmsh.merge(job["file"])
    naming: Naming = {entity: [] for entity in gmsh.model.getEntities()}
    for dim, group in gmsh.model.getPhysicalGroups():
        try:
            word = gmsh.model.getPhysicalName(dim, group)
        except UnicodeDecodeError as error:
            word = error.object.decode("cp1252", "replace")
        for tag in gmsh.model.getEntitiesForPhysicalGroup(dim, group):
            if word:
                naming[dim, int(tag)].append(word)
            naming[dim, int(tag)].append(str(abs(group)))
    return naming


def generate(gmsh: Any, job: Instructions) -> Naming:
    """Mesh an outline with holes, following the given lines, regions and points."""
    naming, faces = draw(gmsh, job["items"])
    curves = set(gmsh.model.getBoundary(faces, combined=False, oriented=False))
    curves |= {entity for _, tag in faces for entity in gmsh.model.mesh.getEmbedded(2, tag)}
    set_sizes(gmsh, job, faces, curves)
    gmsh.option.setNumber("Mesh.ElementOrder", job["order"])
    gmsh.option.setNumber("Mesh.HighOrderOptimize", 0)
    gmsh.model.mesh.generate(2)
    return {entity: naming.get(entity, []) for entity in [*faces, *sorted(curves)]}


def draw(gmsh: Any, items: list[tuple[str, Any, list[str]]]) -> tuple[Naming, list[Entity]]:
    """Build the model. Return the names of its entities, and the faces that make the plate."""
    occ = gmsh.model.occ
    inputs = [
        (entity, role, names)
        for role, shape, names in items
        for entity in add_item(occ, role, shape)
    ]
    # Fragmenting everything at once tells which pieces each input became.
    _, pieces_by_input = occ.fragment([entity for entity, _, _ in inputs], [])
    occ.synchronize()

    naming: Naming = {}
    by_role: dict[str, set[Entity]] = {"plate": set(), "hole": set()}
    for (_, role, names), pieces in zip(inputs, pieces_by_input, strict=True):
        by_role.setdefault(role, set()).update(pieces)
        for piece in pieces:
            naming.setdefault(piece, []).extend(names)
    for (_, role, names), pieces in zip(inputs, pieces_by_input, strict=True):
        if role == "hole" and by_role["plate"].isdisjoint(pieces):
            raise ValueError(f"{names[0]} lies outside the plate")
    return naming, sorted(by_role["plate"] - by_role["hole"])


def add_item(occ: Any, role: str, shape: Any) -> list[Entity]:
    """Add a point, the curves of a line or circle, or the surface within an outline."""
    if role == "point":
        return [(0, occ.addPoint(*shape, 0))]
    if isinstance(shape, tuple):
        x, y, radius = shape
        curves = [occ.addCircle(x, y, 0, radius)]
    else:
        curves = add_path(occ, shape, closed=role != "line")
    if role in ("line", "circle"):
        return [(1, tag) for tag in curves]
    return [(2, occ.addPlaneSurface([occ.addCurveLoop(curves)]))]


def add_path(occ: Any, path: Any, *, closed: bool) -> list[int]:
    """Add the segments and arcs between the corners of a path, and return their tags."""
    corners = [occ.addPoint(*corner, 0) for corner, _ in path]
    if closed:
        corners.append(corners[0])
    curves = []
    for (start, end), (_, middle) in zip(pairwise(corners), path, strict=False):
        if middle:
            through = occ.addPoint(*middle, 0)
            curves.append(occ.addCircleArc(start, through, end, center=False))
            occ.remove([(0, through)])
        else:
            curves.append(occ.addLine(start, end))
    return curves


def set_sizes(gmsh: Any, job: Instructions, faces: list[Entity], curves: set[Entity]) -> None:
    """Tell gmsh how large the cells on the plate's faces and curves are to be."""
    size = job["size"]
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", CIRCLE_POINTS)
    # Without a size of their own, corners would get a tenth of the plate's.
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)
    field = gmsh.model.mesh.field
    size_fields = [add_ball(field, x, y, small, size) for x, y, small in job["finer"]]
    if job["graded"]:
        # A sheet's frame or grid lines may reach far beyond the plate.
        for dim, kept in ((2, set(faces)), (1, curves)):
            unused = [entity for entity in gmsh.model.getEntities(dim) if entity not in kept]
            gmsh.model.removeEntities(unused)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        size_fields.append(add_grading(field, [tag for dim, tag in curves if dim == 1], size))
    if size_fields:
        least = field.add("Min")
        field.setNumbers(least, "FieldsList", size_fields)
        field.setAsBackgroundMesh(least)


def add_ball(field: Any, x: float, y: float, small: float, size: float) -> int:
    """Return a field of sizes that grow from `small` around a place."""
    tag = field.add("Ball")
    numbers = {"XCenter": x, "YCenter": y, "Radius": small, "VIn": small, "VOut": size}
    for name, value in {**numbers, "Thickness": GROWTH * size}.items():
        field.setNumber(tag, name, value)
    return tag


def add_grading(field: Any, curves: list[int], size: float) -> int:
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
        _, elements_by_type, nodes_by_type = gmsh.model.mesh.getElements(dim, tag)
        for elements, node_tags in zip(elements_by_type, nodes_by_type, strict=True):
            if dim > 0 and len(elements):
                blocks.append((dim, len(elements), node_tags, names))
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
            naming = read(gmsh, job) if "file" in job else generate(gmsh, job)
            result = collect(gmsh, naming)
        except Exception as error:
            result = f"{job['failure']}: {error}"
    path.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
