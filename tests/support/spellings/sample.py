"""A random mesh with two regions and a line, and the measures by which it is known again."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh.reference import EDGES

AROUND = {3: [0, 1, 2], 4: [0, 1, 2, 3], 6: [0, 3, 1, 4, 2, 5], 8: [0, 4, 1, 5, 2, 6, 3, 7]}


@dataclass
class Sample:
    """Faces, with corners first, form the regions 7 and 8. Lines, with ends first, the side 9."""

    points: np.ndarray
    faces: list
    regions: list
    lines: list

    def region(self, tag):
        return [i for i, own in enumerate(self.regions) if own == tag]

    def measures(self):
        """Return what `measures` should give, by the shoelace formula."""
        found = {"7": 0, "8": 0, "9": 0}
        for face, tag in zip(self.faces, self.regions, strict=True):
            a = self.points[face[: 3 if len(face) % 3 == 0 else 4], :2]
            b = np.roll(a, -1, axis=0)
            twice = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
            found[str(tag)] += np.sign(twice.sum()) * np.r_[twice.sum() / 2, twice @ (a + b) / 6]
        for a, b in (self.points[line[:2], :2] for line in self.lines):
            found["9"] += np.linalg.norm(b - a) * np.r_[1, (a + b) / 2]
        return found


def measures(triangles, names):
    """Return the area or length of each region and side, with its first moments."""
    corners = triangles.nodes[:, :3]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    cells = np.column_stack([areas, areas[:, None] * corners.mean(axis=1)])
    ends = corners[:, EDGES].reshape(-1, 2, 2)
    pairs = np.sort(triangles.vertices[:, EDGES].reshape(-1, 2))
    _, which, counts = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / counts[which.ravel()]
    edges = np.column_stack([lengths, lengths[:, None] * ends.mean(axis=1)])
    found = {"": cells.sum(axis=0)}
    for name, labels in names.regions.items():
        found[name] = cells[np.isin(triangles.cell_labels, labels)].sum(axis=0)
    for name, labels in names.sides.items():
        found[name] = edges[np.isin(triangles.edge_labels.ravel(), labels)].sum(axis=0)
    return found


def random_sample(rng):
    """Make a crooked grid of triangles and quadrilaterals, whose coordinates fit 8 columns."""
    nx, ny, quadratic = rng.randint(2, 4), rng.randint(1, 3), rng.random() < 0.4
    points = [
        [x - 1 + rng.randint(-1, 1) / 8, y + 2 + rng.randint(-1, 1) / 8, 0.0]
        for y in range(ny + 1)
        for x in range(nx + 1)
    ]
    middles = {}

    def middle(a, b):
        if (pair := frozenset((a, b))) not in middles:
            middles[pair] = len(points)
            points.append(np.add(points[a], points[b]) / 2)
        return middles[pair]

    faces = []
    for a in (y * (nx + 1) + x for y in range(ny) for x in range(nx)):
        b, c, d = a + 1, a + nx + 2, a + nx + 1
        for ring in rng.choice([[[a, b, c, d]], [[c, b, a, d]], [[a, b, c], [a, d, c]]]):
            sides = zip(ring, ring[1:] + ring[:1], strict=True)
            faces.append(ring + [middle(*side) for side in sides if quadratic])
    rng.shuffle(faces)
    lines = [[a, a + 1, *([middle(a, a + 1)] if quadratic else [])] for a in range(nx)]
    return Sample(np.array(points), faces, [7, 8] + [rng.choice([7, 8]) for _ in faces[2:]], lines)


def numbering(rng, count):
    """Return distinct numbers: in a row, or scattered."""
    return list(range(1, count + 1)) if rng.random() < 0.4 else rng.sample(range(1, 9999), count)


def rotation(axis, degrees):
    """Return the matrix that turns rows by the right-hand rule, from SciPy."""
    from scipy.spatial.transform import Rotation

    vector = degrees * np.divide(axis, np.linalg.norm(axis))
    return Rotation.from_rotvec(vector, degrees=True).as_matrix().T


def cylindrical(point):
    x, y, z = point
    return [np.hypot(x, y), np.degrees(np.arctan2(y, x)), z]


def save(rng, path, lines):
    """Write lines with any line end, and in any of the Unicode encodings."""
    path.parent.mkdir(exist_ok=True)
    text = rng.choice(["\n", "\r\n"]).join([*lines, *[""] * rng.randint(0, 2)])
    path.write_bytes(text.encode(rng.choice(["utf-8"] * 6 + ["utf-8-sig", "utf-16"])))
    return path


def with_includes(rng, folder, lines, statement):
    """Move runs of lines, which may hold earlier includes, into files of their own."""
    for i in range(rng.randint(0, 2)):
        start, stop = sorted(rng.sample(range(len(lines) + 1), 2))
        name = rng.choice([f"part{i}.inc", f"sub/Part {i}.inc"])
        save(rng, folder / name, lines[start:stop])
        lines[start:stop] = [statement(name.replace("/", rng.choice("/\\")))]
    return lines
