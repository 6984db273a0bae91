"""UNV, MED and version 2 of MSH."""

import h5py
import meshio
import numpy as np

from support.spellings.sample import AROUND, numbering, save

MESHIO = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8"}


def write_unv(sample, rng, folder):
    nodes = numbering(rng, len(sample.points))
    elements = numbering(rng, len(sample.faces) + len(sample.lines) + 1)

    def row(*values):
        starts = range(0, len(values), 8)
        return ["".join(f"{value:10}" for value in values[i : i + 8]) for i in starts]

    points, cells, letter = [], [], rng.choice("ED")
    for number, point in zip(nodes, sample.points, strict=True):
        points += [
            *row(number, 1, 1, 11),
            "".join(f"{x:25.16E}" for x in point).replace("E", letter),
        ]
    for face, number in zip(sample.faces, elements, strict=False):
        kind = rng.choice([40, 60, 90]) + {3: 1, 6: 2, 4: 4, 8: 5}[len(face)]
        cells += row(number, kind, 2, 1, 7, len(face))
        cells += row(*(nodes[face[i]] for i in AROUND[len(face)]))
    beams = elements[len(sample.faces) : -1]
    for (a, b, *middle), number in zip(sample.lines, beams, strict=True):
        cells += row(number, 24 if middle else 11, 2, 1, 7, 2 + len(middle)) + row(0, 1, 1)
        cells += row(*(nodes[i] for i in (a, *middle, b)))
    cells += row(elements[-1], 161, 2, 1, 7, 1) + row(nodes[0])
    members = {tag: [(8, elements[i]) for i in sample.region(tag)] for tag in (7, 8)}
    on_side = [(7, nodes[i]) for line in sample.lines for i in line]
    members[9] = rng.choice([[(8, number) for number in beams], on_side])
    dataset, groups = rng.choice([2429, 2435, 2467, 2477]), []
    for tag, pairs in members.items():
        groups += [*row(tag, 0, 0, 0, 0, 0, 0, len(pairs)), f"set{tag}".ljust(rng.choice([0, 40]))]
        groups += row(*(x for pair in pairs for x in (*pair, *[0, 0] * (dataset != 2429))))
    datasets = [(164, ["         1  SI: Meter (newton)         2"]), (2411, points), (2412, cells)]
    datasets.append((dataset, groups))
    rng.shuffle(datasets)
    lines = [line for kind, data in datasets for line in ("    -1", f"{kind:6}", *data, "    -1")]
    return save(rng, folder / "plate.unv", lines)


def write_med(sample, rng, folder):
    """Let meshio write the file, and add a family without groups, as gmsh does."""
    cells, tags = [], []
    for width, kind in MESHIO.items():
        if rows := [i for i, face in enumerate(sample.faces) if len(face) == width]:
            cells.append((kind, [sample.faces[i] for i in rows]))
            tags.append([-sample.regions[i] - rng.choice([0, 10]) for i in rows])
    by_nodes = rng.random() < 0.5
    cells.append(("line" if len(sample.lines[0]) == 2 else "line3", sample.lines))
    tags.append([-1 if by_nodes else -9] * len(sample.lines))
    families = np.zeros(len(sample.points), int)
    for i in np.ravel(sample.lines) if by_nodes else ():
        families[i] = rng.choice([1, 2])
    points = sample.points[:, : rng.choice([2, 3])]
    mesh = meshio.Mesh(points, cells, {"point_tags": families}, {"cell_tags": tags})
    mesh.point_tags = {1: ["set9"], 2: ["other", "set9"]}
    mesh.cell_tags = {-tag: [f"set{tag}"] for tag in (7, 8, 9)}
    mesh.cell_tags |= {-tag - 10: ["more", f"set{tag}"] for tag in (7, 8)}
    mesh.write(folder / "plate.med")
    with h5py.File(folder / "plate.med", "r+") as file:
        file.create_group("FAS/mesh/ELEME/lonely").attrs["NUM"] = -1
    return folder / "plate.med"


def write_msh(sample, rng, folder):
    """Let meshio write text or binary, with one entity for all groups."""
    cells = [(MESHIO[len(face)], [face]) for face in sample.faces]
    cells.append(("line" if len(sample.lines[0]) == 2 else "line3", sample.lines))
    tags = [[tag] for tag in sample.regions] + [[9] * len(sample.lines)]
    data = {"gmsh:physical": tags, "gmsh:geometrical": [[1] * len(own) for own in tags]}
    mesh = meshio.Mesh(sample.points, cells, cell_data=data)
    mesh.write(folder / "plate.msh", "gmsh22", binary=rng.random() < 0.5)
    return folder / "plate.msh"
