"""Finding the thin strips between parallel lines or concentric arcs: walls drawn by their faces.

The faces are sorted into frames, one for each direction and each centre of arcs. A frame's first
coordinate runs along its faces, and the second, the offset, across them. A sweep along the frame
pairs the faces that stand side by side, the nearest first.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from cdg_fenicsx.drawing.edges import Edge, arc
from cdg_fenicsx.drawing.figures import line_string

PARALLEL_WITHIN = math.radians(1.5)  # by which the two faces of a wall may differ
CONCENTRIC_WITHIN = 0.01  # of the radius
SHORTEST_STRIP = 1.2  # thicknesses; the two ends of a wall, or a door's jambs, are no wall
# The thickest wall, in metres and as shares of the root of the plate's area.
THICKEST_PAIR_IN_METRES = 1.0
THICKEST_STACK_IN_METRES = 0.65  # two partitions along a narrow passage are farther apart
THICKEST_SHARE = 0.15
THICKEST_STACK_SHARE = 0.08
ALWAYS_THIN_SHARE = 0.025  # whatever the file's units claim
PLAUSIBLE_METRES = (2.0, 150.0)  # the root of a floor's area; beyond that the units are wrong
LAYERS_PER_WALL = 4  # without units, a stack may be this many times the usual pair


@dataclass(frozen=True)
class Strip:
    """A piece of wall: its centre line, which has the layer's name, and its thickness."""

    centre: Edge
    thickness: float

    def body(self, margin: float = 0.0) -> shapely.Polygon:
        """Return the area that it covers, with a margin beside it and beyond its ends."""
        area = line_string(self.centre).buffer(self.thickness / 2, cap_style="flat")
        return area.buffer(margin, join_style="mitre")


@dataclass(frozen=True)
class WallLimits:
    """How thick a wall may be.

    Attributes:
        pair: The greatest distance of two faces.
        stack: The greatest width of more than two, as of a cavity wall or one with its plaster.
        is_guess: Whether they rest on the plate's size alone.
    """

    pair: float
    stack: float
    is_guess: bool = False

    @classmethod
    def choose(cls, given: float | None, plate_size: float, metre: float | None) -> "WallLimits":
        """Take the user's limit, or judge by the file's units if they suit the plate's size."""
        if given is not None:
            given *= 1.01  # so that a wall of just that thickness counts
            return cls(given, given)
        if metre is None or not is_plausible_floor(plate_size / metre):
            return cls(THICKEST_SHARE * plate_size, THICKEST_STACK_SHARE * plate_size, True)
        pair = max(THICKEST_PAIR_IN_METRES * metre, ALWAYS_THIN_SHARE * plate_size)
        pair = min(pair, THICKEST_SHARE * plate_size)
        return cls(pair, min(pair, THICKEST_STACK_IN_METRES * metre))


def is_plausible_floor(size_in_metres: float) -> bool:
    return PLAUSIBLE_METRES[0] <= size_in_metres <= PLAUSIBLE_METRES[1]


def usual_thickness(strips: Sequence[Strip]) -> float:
    """Return the thickness that half of the strips' length does not exceed."""
    ordered = sorted(strips, key=lambda strip: strip.thickness)
    lengths = np.cumsum([strip.centre.length for strip in ordered])
    return ordered[np.searchsorted(lengths, lengths[-1] / 2)].thickness


def find_strips(edges: Sequence[Edge], limits: WallLimits, reach: float) -> list[Strip]:
    """Return the strips between the edges. Lines within `reach` of each other are one face."""
    frames = _sort_into_frames([edge for edge in edges if edge.length > reach])

    def sweep_all(limits: WallLimits) -> list[Strip]:
        return [strip for frame in frames for strip in _sweep(frame, limits, reach)]

    if limits.is_guess and (pairs := sweep_all(replace(limits, stack=0.0))):
        limits = replace(limits, stack=min(limits.stack, LAYERS_PER_WALL * usual_thickness(pairs)))
    return sweep_all(limits)


class _StraightFrame:
    """Parallel lines. `faces` has rows of start, end, and the offsets there, with start < end."""

    def __init__(self, first: Edge) -> None:
        self.origin = first.start
        self.direction = first.chord / abs(first.chord)
        self.names = first.names
        self.unit = 1.0  # the length of a unit step along it
        self.faces: list[tuple[float, float, float, float]] = []

    def takes(self, edge: Edge) -> bool:
        angle = math.remainder(cmath.phase(edge.chord / self.direction), math.pi)
        return not edge.sweep and abs(angle) <= PARALLEL_WITHIN

    def add(self, edge: Edge) -> None:
        ends = [(end - self.origin) / self.direction for end in (edge.start, edge.end)]
        start, end = sorted(ends, key=lambda point: point.real)
        self.faces.append((start.real, end.real, start.imag, end.imag))

    def edges(self, start: float, end: float, offsets: tuple[float, float]) -> list[Edge]:
        first = self.origin + self.direction * complex(start, offsets[0])
        last = self.origin + self.direction * complex(end, offsets[1])
        return [Edge(first, last, names=self.names)]


class _RoundFrame:
    """Concentric arcs, along the angle from -π to π. Their offset is the radius."""

    def __init__(self, first: Edge) -> None:
        self.centre = first.centre
        self.names = first.names
        self.unit = first.radius
        self.zero = first.middle - first.centre  # the direction of the angle 0
        self.faces: list[tuple[float, float, float, float]] = []

    def takes(self, edge: Edge) -> bool:
        return bool(edge.sweep) and abs(edge.centre - self.centre) <= CONCENTRIC_WITHIN * self.unit

    def add(self, edge: Edge) -> None:
        middle = cmath.phase((edge.middle - self.centre) / self.zero)
        radius = abs(edge.middle - self.centre)
        for turn in (-math.tau, 0.0, math.tau):  # an arc across the seam is added in two pieces
            start = max(middle + turn - abs(edge.sweep) / 2, -math.pi)
            end = min(middle + turn + abs(edge.sweep) / 2, math.pi)
            if start < end:
                self.faces.append((start, end, radius, radius))

    def edges(self, start: float, end: float, offsets: tuple[float, float]) -> list[Edge]:
        spoke = self.zero / abs(self.zero) * sum(offsets) / 2
        angles = [start, end] if end - start <= math.pi else [start, (start + end) / 2, end]
        edges = []
        for low, high in pairwise(angles):
            first = self.centre + spoke * cmath.rect(1, low)
            last = self.centre + spoke * cmath.rect(1, high)
            edges += arc(first, last, high - low, self.names)
        return edges


type _Frame = _StraightFrame | _RoundFrame


def _sort_into_frames(edges: Sequence[Edge]) -> list[_Frame]:
    """Sort the edges into frames, each of which its longest edge sets up."""
    frames: list[_Frame] = []
    for edge in sorted(edges, key=lambda edge: -edge.length):
        frame = next((frame for frame in frames if frame.takes(edge)), None)
        if frame is None:
            frame = _RoundFrame(edge) if edge.sweep else _StraightFrame(edge)
            frames.append(frame)
        frame.add(edge)
    return [frame for frame in frames if len(frame.faces) > 1]


@dataclass
class _Run:
    """A stretch of a frame along which two faces pair, with their two offsets at each end."""

    start: float
    end: float
    at_start: tuple[float, float]
    at_end: tuple[float, float]


def _sweep(frame: _Frame, limits: WallLimits, reach: float) -> Iterator[Strip]:
    """Yield the strips of one frame."""
    for run in _runs(frame, limits, reach):
        thickness = (run.at_start[1] - run.at_start[0] + run.at_end[1] - run.at_end[0]) / 2
        centres = frame.edges(run.start, run.end, (sum(run.at_start) / 2, sum(run.at_end) / 2))
        if sum(centre.length for centre in centres) >= SHORTEST_STRIP * thickness:
            yield from (Strip(centre, thickness) for centre in centres)


def _runs(frame: _Frame, limits: WallLimits, reach: float) -> list[_Run]:
    """Pair the faces between each two ends of any, and join the pairs that continue each other."""
    starts, ends, first_offsets, last_offsets = np.array(frame.faces).T
    slopes = (last_offsets - first_offsets) / (ends - starts)
    stations = [starts.min()]
    for station in np.unique([starts, ends]):
        if (station - stations[-1]) * frame.unit > reach:
            stations.append(station)
    runs: list[_Run] = []
    open_runs: list[_Run] = []
    for start, end in pairwise(stations):
        middle = (start + end) / 2
        present = np.flatnonzero((starts < middle) & (middle < ends))
        at_start = first_offsets[present] + slopes[present] * (start - starts[present])
        at_end = at_start + slopes[present] * (end - start)
        continued = []
        for low, high in _stacks(((at_start + at_end) / 2).tolist(), limits, reach):
            offsets = float(at_start[low]), float(at_start[high])
            run = next((run for run in open_runs if math.dist(run.at_end, offsets) <= reach), None)
            if run is None:
                run = _Run(float(start), float(start), offsets, offsets)
                runs.append(run)
            run.end = float(end)
            run.at_end = float(at_end[low]), float(at_end[high])
            continued.append(run)
        open_runs = continued
    return runs


def _stacks(offsets: Sequence[float], limits: WallLimits, reach: float) -> list[tuple[int, int]]:
    """Group the faces of a cross-section into walls, and return each one's outermost two."""
    distinct: list[int] = []
    for face in sorted(range(len(offsets)), key=lambda face: offsets[face]):
        if not distinct or offsets[face] - offsets[distinct[-1]] > reach:
            distinct.append(face)
    places = [offsets[face] for face in distinct]
    # Gap i lies between the faces i and i + 1. The narrow ones are filled first.
    gaps = sorted(range(len(places) - 1), key=lambda i: places[i + 1] - places[i])
    filled: set[int] = set()
    for gap in gaps:
        if places[gap + 1] - places[gap] <= limits.pair and not {gap - 1, gap + 1} & filled:
            filled.add(gap)
    for gap in gaps:
        low, high = _faces_joined_by(gap, filled)
        if places[high] - places[low] <= limits.stack:
            filled.add(gap)
    stacks = {_faces_joined_by(gap, filled) for gap in filled}
    return [(distinct[low], distinct[high]) for low, high in sorted(stacks)]


def _faces_joined_by(gap: int, filled: set[int]) -> tuple[int, int]:
    """Return the first and last face of the stack that filling a gap makes."""
    low, high = gap, gap + 1
    while low - 1 in filled:
        low -= 1
    while high in filled:
        high += 1
    return low, high
