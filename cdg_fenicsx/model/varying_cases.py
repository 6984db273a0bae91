"""Load cases that stand for many: a load that lies on some panels, and one that moves."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.loads import Load, PatchLoad, PointLoad, Pressure
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.values import Point, as_count, as_number, as_point, as_polyline

MOST_POSITIONS = 1000


@dataclass(frozen=True)
class Pattern:
    """Pressures that may lie on each panel, or not. The envelope covers all such patterns.

    The panels lie between the lines at `x` and `y`, or else they are the named `regions`. Outside
    those regions the pressures always act.
    """

    loads: Sequence[Load]
    _: KW_ONLY
    x: Sequence[float] = ()
    y: Sequence[float] = ()
    regions: Sequence[str | int] = ()

    def __post_init__(self) -> None:
        is_list = isinstance(self.loads, Sequence)
        if not (is_list and self.loads and all(isinstance(q, Pressure) for q in self.loads)):
            raise InputError("a pattern acts on pressures alone; put other loads in another case")
        for axis in ("x", "y"):
            lines = {
                as_number(line, f"the pattern's {axis}") for line in np.ravel(getattr(self, axis))
            }
            object.__setattr__(self, axis, tuple(sorted(lines)))
        regions = [self.regions] if isinstance(self.regions, str | int) else self.regions
        object.__setattr__(self, "regions", tuple(dict.fromkeys(regions)))
        if bool(self.x or self.y) == bool(self.regions):
            raise InputError("a pattern needs either lines at x or y, or a list of regions")


@dataclass(frozen=True)
class Moving:
    """Loads that travel along a `path`, and stop at evenly spaced `positions`, its ends included.

    `at` of each patch and point load counts from the place on the path. What leaves the plate is
    dropped. Other loads stay where they are.
    """

    loads: Sequence[Load]
    path: Sequence[Point]
    positions: int

    def __post_init__(self) -> None:
        if not isinstance(self.loads, Sequence) or not any(map(_travels, self.loads)):
            raise InputError("a path needs a patch or a point load to move along it")
        object.__setattr__(self, "path", as_polyline(self.path, "the path"))
        as_count(self.positions, "positions", 2, MOST_POSITIONS)

    def stops(self) -> tuple[Array, Array]:
        """Return the distance of each position along the path, and its place as x + iy."""
        corners = np.array(self.path) @ [1, 1j]
        to_corners = np.append(0, np.cumsum(np.abs(np.diff(corners))))
        distances = np.linspace(0, to_corners[-1], self.positions)
        return distances, np.interp(distances, to_corners, corners)

    def loads_at(self, place: complex) -> list[Load]:
        """Return its loads at one place on the path, whether they lie on the plate or not."""

        def moved(load: Load) -> Load:
            if not isinstance(load, PatchLoad | PointLoad):
                return load
            x, y = as_point(load.at, "a moving load")
            return replace(load, at=(x + place.real, y + place.imag))

        return [moved(load) for load in self.loads]


def _travels(load: object) -> bool:
    return isinstance(load, PatchLoad | PointLoad)


type LoadCase = Sequence[Load] | Pattern | Moving
