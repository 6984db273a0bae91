"""The panels of a patterned load case, and the patterns that are solved with contact."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, product

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import Field, box_formula, confined
from cdg_fenicsx.model.loads import Load, Pressure
from cdg_fenicsx.model.varying_cases import Pattern
from cdg_fenicsx.parallel import anywhere, together, total

MOST_PANELS = 200
EVERY_PATTERN_UP_TO = 6  # panels, which have 64 patterns
_SLIVER = 1e-9  # of the plate's area: a panel with less lies off the plate


@dataclass(frozen=True)
class Panel:
    """One part of a patterned load. `where` describes it, and `neighbours` are others' names."""

    name: str
    where: str
    loads: list[Load]
    neighbours: frozenset[str]


def panels_of(case: str, pattern: Pattern, mesh: PlateMesh) -> list[Panel]:
    """List the panels that lie on the plate. They are named after the case. Collective."""
    fields = [load.value for load in pattern.loads if isinstance(load, Pressure)]
    if max((len(pattern.x) + 1) * (len(pattern.y) + 1), len(pattern.regions)) > MOST_PANELS:
        raise InputError(f"a pattern may have at most {MOST_PANELS} panels")
    if pattern.regions:
        return _panels_of_regions(case, fields, pattern.regions, mesh)
    return _panels_between_lines(case, fields, pattern, mesh)


def patterns_to_solve(panels: Sequence[Panel]) -> list[tuple[str, ...]]:
    """List the loaded panels of each pattern, starting with all.

    Of many panels, take the usual ones: all, none, both chessboards, and each adjacent pair.
    """
    names = tuple(panel.name for panel in panels)
    if len(names) <= EVERY_PATTERN_UP_TO:
        counts = range(len(names), -1, -1)
        return [loaded for count in counts for loaded in combinations(names, count)]
    is_black = _chessboard(panels)
    boards = [tuple(n for n in names if is_black[n] == colour) for colour in (True, False)]
    pairs = [(a.name, b.name) for a, b in combinations(panels, 2) if b.name in a.neighbours]
    return list(dict.fromkeys([names, (), *boards, *pairs]))


def _chessboard(panels: Sequence[Panel]) -> dict[str, bool]:
    """Colour each panel unlike the neighbour from which it is reached."""
    neighbours = {panel.name: sorted(panel.neighbours) for panel in panels}
    is_black: dict[str, bool] = {}
    for first in neighbours:
        reached = [] if first in is_black else [first]
        is_black.setdefault(first, True)
        for name in reached:  # the list grows as the search goes on
            for other in neighbours[name]:
                if other not in is_black:
                    is_black[other] = not is_black[name]
                    reached.append(other)
    return is_black


def _panels_between_lines(
    case: str, fields: list[Field], pattern: Pattern, mesh: PlateMesh
) -> list[Panel]:
    """Number them from left to right, and then upwards."""
    import shapely

    cells = shapely.polygons(
        geometry.cell_nodes(mesh, slice(mesh.owned))[..., :3].transpose(1, 2, 0)
    )
    area = total(mesh.comm, shapely.area(cells))
    plate_low, plate_high = geometry.bounding_box(mesh)
    snap = geometry.snap_distance(mesh)  # a line so near to the outline is meant to lie on it
    columns, rows = (
        list(pairwise([-np.inf, *(at for at in lines if low + snap < at < high - snap), np.inf]))
        for lines, low, high in zip((pattern.x, pattern.y), plate_low, plate_high, strict=True)
    )
    boxes = {}
    for (j, (bottom, top)), (i, (left, right)) in product(enumerate(rows), enumerate(columns)):
        corners = np.clip([(left, bottom), (right, top)], plate_low, plate_high)
        within = shapely.intersection(cells, shapely.box(*corners.ravel()))
        if total(mesh.comm, shapely.area(within)) > _SLIVER * area:
            boxes[i, j] = (left, bottom), (right, top)
    if len(boxes) == 1:
        raise InputError("the lines of its pattern all miss the plate; check their units")

    names = {index: f"{case} {number}" for number, index in enumerate(boxes, start=1)}
    panels = []
    for (i, j), (low, high) in boxes.items():
        beside = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        loads: list[Load] = [Pressure(confined(field, low, high)) for field in fields]
        neighbours = frozenset(names[index] for index in beside if index in names)
        panels.append(Panel(names[i, j], box_formula(low, high), loads, neighbours))
    return panels


def _panels_of_regions(
    case: str, fields: list[Field], regions: Sequence[str | int], mesh: PlateMesh
) -> list[Panel]:
    """Each load lists all the regions, so that the innermost of nested ones gets it."""
    with together(mesh.comm):
        inside = {region: np.repeat(mesh.region(region)[:, None], 3, axis=1) for region in regions}
    beyond = {region: mesh.across(marks) for region, marks in inside.items()}
    panels = []
    for region in regions:
        loads: list[Load] = [
            Pressure(dict.fromkeys(regions, 0.0) | {region: field}) for field in fields
        ]
        neighbours = frozenset(
            f"{case} {other}"
            for other in regions
            if other != region
            and anywhere(mesh.comm, (inside[region] & beyond[other])[: mesh.owned])
        )
        panels.append(Panel(f"{case} {region}", f"the region {region!r}", loads, neighbours))
    return panels
