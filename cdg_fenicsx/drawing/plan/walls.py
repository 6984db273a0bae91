"""From walls that are drawn by their faces to centre lines that meet at corners and tees."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import shapely

from cdg_fenicsx.drawing.areas import contains
from cdg_fenicsx.drawing.edges import Edge, EdgeIndex, crossings
from cdg_fenicsx.drawing.loops import join_edges, merge_chains
from cdg_fenicsx.drawing.plan.strips import (
    LAYERS_PER_WALL,
    PARALLEL_WITHIN,
    Strip,
    WallLimits,
    find_strips,
    usual_thickness,
)
from cdg_fenicsx.drawing.remarks import Remarks, count_of, list_places
from cdg_fenicsx.drawing.snapping import Snap

# All in thicknesses of the walls concerned.
JOINT_SLACK = 0.5  # by which a wall may stop short of another and still join it
FARTHEST_JOINT = 5  # from a wall's end, at the sharpest corner
WIDEST_PIER = 4  # that interrupts a wall's faces, but not the wall
WIDEST_DOOR = 25  # that is closed to find the outer boundary of walls
SHARPEST_SINE = 0.25  # of a corner, below which its joint is sought no farther off


@dataclass(frozen=True)
class _End:
    """The start (t = 0) or end (t = 1) of the centre line of the strip with this number."""

    number: int
    t: int


def centre_lines(
    faces: Mapping[str, Sequence[Edge]], limits: WallLimits, snap: Snap, remarks: Remarks
) -> list[Edge]:
    """Return the joined centre lines of the walls, whose faces are given by layer."""
    strips = []
    for layer, edges in faces.items():
        paired = find_strips(edges, limits, snap.reach)
        _describe(layer, paired, limits, snap, remarks)
        strips += paired + _single_lines(layer, edges, paired, limits, snap, remarks)
    all_faces = [edge for edges in faces.values() for edge in edges]
    return _Joiner(strips, all_faces, snap).joined_lines()


def close_doors(faces: Sequence[Edge], limits: WallLimits, snap: Snap) -> list[Edge]:
    """Return lines that carry the faces of walls on from their free ends to the next wall."""
    strips = find_strips(faces, limits, snap.reach)
    joiner = _Joiner(strips, faces, snap)
    lines = []
    for end in joiner.free_ends():
        strip = strips[end.number]
        ahead = _outwards(strip.centre, end.t)
        for side in (1, -1):
            start = strip.centre.at(end.t) + side * 1j * ahead * strip.thickness / 2
            lines += joiner.line_to_next_face(start, ahead, strip)
    return lines


def _describe(
    layer: str, strips: Sequence[Strip], limits: WallLimits, snap: Snap, remarks: Remarks
) -> None:
    """Note the walls' thicknesses, and warn where the faces may have been paired wrongly."""
    if not strips:
        return
    thickest = max(strips, key=lambda strip: strip.thickness)
    thinnest = min(strip.thickness for strip in strips)
    span = " to ".join(dict.fromkeys([f"{thinnest:.3g}", f"{thickest.thickness:.3g}"]))
    walls = count_of(len(strips), "piece")
    remarks.notes.append(
        f"layer {layer!r} has {walls} of wall, {span} thick, taken by centre lines"
    )
    advice = "set wall_thickness to that of the thickest wall"
    if limits.is_guess and thickest.thickness > LAYERS_PER_WALL * usual_thickness(strips):
        remarks.warnings.append(
            f"two lines {thickest.thickness:.3g} apart on layer {layer!r} are taken for the faces "
            f"of one wall, at {list_places([thickest.centre.middle])}. If they are not, {advice}"
        )
    if limits.is_guess:
        centres = [strip.centre for strip in strips]
        if close := find_strips(centres, WallLimits(limits.stack / 2, 0.0), snap.reach):
            remarks.warnings.append(
                f"two walls on layer {layer!r} run {close[0].thickness:.3g} apart at "
                f"{list_places(strip.centre.middle for strip in close)}, and as supports they "
                f"clamp the plate between them. If they are the layers of one, {advice}"
            )


def _single_lines(
    layer: str,
    edges: Sequence[Edge],
    strips: Sequence[Strip],
    limits: WallLimits,
    snap: Snap,
    remarks: Remarks,
) -> list[Strip]:
    """Return the long lines that pair with none as walls of no thickness, and warn of all such."""
    bodies = shapely.union_all([strip.body(margin=1.5 * strip.thickness) for strip in strips])
    shapely.prepare(bodies)
    pieces = join_edges(edges, replace(snap, moves=[]), split=True)
    single = [edge for edge in pieces if not contains(bodies, edge.middle)]
    chains = merge_chains(single)
    long_chains = [c for c in chains if _diagonal(c) > limits.pair]
    on_long_chains = shapely.MultiLineString(long_chains).buffer(limits.pair / 100)
    kept = [edge for edge in single if contains(on_long_chains, edge.middle)]
    if kept:
        remarks.warnings.append(
            f"lines on layer {layer!r} have no second face within {limits.pair:.3g}, and are taken "
            f"for centre lines as they are: at {list_places(edge.middle for edge in kept)}. For "
            "thicker walls, set wall_thickness"
        )
    short_chains = [c for c in chains if _diagonal(c) <= limits.pair]
    if short_chains:
        places = list_places(complex(chain.centroid.x, chain.centroid.y) for chain in short_chains)
        remarks.warnings.append(
            f"shapes on layer {layer!r} are too short for walls, and are left out: at {places}. "
            "If they are columns, move them to a layer of columns"
        )
    return [Strip(edge, 0.0) for edge in kept]


def _diagonal(shape: shapely.Geometry) -> float:
    left, bottom, right, top = shape.bounds
    return abs(complex(right - left, top - bottom))


def _outwards(edge: Edge, t: int) -> complex:
    """Return the unit vector in which an edge would go on beyond its start or end."""
    return edge.tangent(1) if t else -edge.tangent(0)


def _prolong(edge: Edge, length: float) -> Edge:
    """Return an edge that is longer at both ends; an arc by an eighth of a turn at most."""
    share = min(length, edge.radius * 0.785) / edge.length
    return Edge(edge.at(-share), edge.at(1 + share), edge.sweep * (1 + 2 * share))


class _Joiner:
    """Moves the ends of centre lines to where they meet, and links those that continue in line."""

    def __init__(self, strips: Sequence[Strip], faces: Sequence[Edge], snap: Snap) -> None:
        self.strips = strips
        self.snap = snap
        self.thickest = max((strip.thickness for strip in strips), default=0.0)
        self.centres = EdgeIndex[int]()
        for number, strip in enumerate(strips):
            self.centres.add(strip.centre, number)
        self.faces = EdgeIndex[None]()
        for face in faces:
            self.faces.add(face, None)
        ends = [_End(number, t) for number in range(len(strips)) for t in (0, 1)]
        self.joints = {end: self._joint(end) for end in ends}
        self.links = {end: self._next_in_line(end) for end in ends if self.joints[end] is None}

    def joined_lines(self) -> list[Edge]:
        lines = []
        for number, strip in enumerate(self.strips):
            line = strip.centre.between(self._place(_End(number, 0)), self._place(_End(number, 1)))
            if (line.chord / strip.centre.chord).real > 0:  # or it lies wholly within a joint
                lines.append(line)
        for end, other in self.links.items():
            if other is not None:
                names = self.strips[min(end.number, other.number)].centre.names
                lines.append(Edge(self._place(end), self._place(other), names=names))
        return join_edges(lines, replace(self.snap, moves=[]), split=False)

    def free_ends(self) -> list[_End]:
        return [end for end, other in self.links.items() if other is None]

    def line_to_next_face(self, start: complex, ahead: complex, strip: Strip) -> list[Edge]:
        """Return the line from a point to the first face that it meets or grazes, if any."""
        ray = Edge(start, start + ahead * WIDEST_DOOR * strip.thickness, names=strip.centre.names)
        hits = []
        for face, _ in self.faces.near(ray, self.snap.reach):
            grazed = [end for end in (face.start, face.end) if ray.distance(end) <= self.snap.reach]
            hits += [*crossings(ray, face), *grazed]
        hits = [hit for hit in hits if abs(hit - start) > strip.thickness]
        return [ray.between(start, min(hits, key=ray.parameter))] if hits else []

    def _place(self, end: _End) -> complex:
        joint = self.joints[end]
        return self.strips[end.number].centre.at(end.t) if joint is None else joint

    def _neighbours(self, end: _End) -> Iterator[int]:
        point = self.strips[end.number].centre.at(end.t)
        for _, number in self.centres.around(point, FARTHEST_JOINT * self.thickest):
            if number != end.number:
                yield number

    def _joint(self, end: _End) -> complex | None:
        """Return the outermost place near an end where its centre line meets another's."""
        strip = self.strips[end.number]
        point = strip.centre.at(end.t)
        ahead = _outwards(strip.centre, end.t)
        joints = []
        for number in self._neighbours(end):
            other = self.strips[number]
            far = FARTHEST_JOINT * max(strip.thickness, other.thickness)
            for joint in crossings(_prolong(strip.centre, far), _prolong(other.centre, far)):
                turn = other.centre.tangent(other.centre.parameter(joint)) / ahead
                is_this_end = abs(joint - point) <= abs(joint - strip.centre.at(1 - end.t))
                if (
                    is_this_end
                    and abs(turn.imag) > PARALLEL_WITHIN
                    and abs(joint - point) <= _joint_depth(strip, other, turn)
                    and other.centre.distance(joint) <= _joint_depth(other, strip, turn)
                ):
                    joints.append(joint)
        return max(joints, key=lambda joint: ((joint - point) / ahead).real, default=None)

    def _next_in_line(self, end: _End) -> _End | None:
        """Return the end of a wall that carries this one on, past a step or a pier."""
        strip = self.strips[end.number]
        point = strip.centre.at(end.t)
        ahead = _outwards(strip.centre, end.t)
        for number in self._neighbours(end):
            other = self.strips[number]
            thickness = max(strip.thickness, other.thickness)
            for t in (0, 1):
                step = (other.centre.at(t) - point) / ahead
                faces_it = (_outwards(other.centre, t) / ahead).real < -0.9
                if not faces_it or abs(step.imag) > thickness or step.real < -thickness:
                    continue
                gap = Edge(point, other.centre.at(t))
                if step.real <= thickness or self._is_pier(gap, thickness):
                    return _End(number, t)
        return None

    def _is_pier(self, gap: Edge, thickness: float) -> bool:
        """Tell whether a face runs beside the gap between two walls, which none does at a door."""
        if gap.length > WIDEST_PIER * thickness:
            return False
        return any(
            0 < face.parameter(gap.middle) < 1
            and abs((face.chord / gap.chord).imag) < SHARPEST_SINE * abs(face.chord / gap.chord)
            for face, _ in self.faces.around(gap.middle, WIDEST_PIER * thickness / 2)
        )


def _joint_depth(strip: Strip, other: Strip, turn: complex) -> float:
    """Return how far from a joint a strip's two faces may end, where another meets it.

    `turn` is cos a + i sin a for the angle a between them. The inner corner of the faces lies
    (other's thickness + own thickness |cos a|) / (2 |sin a|) from the joint.
    """
    sine = max(abs(turn.imag), SHARPEST_SINE)
    depth = (other.thickness + strip.thickness * abs(turn.real)) / (2 * sine)
    return depth + JOINT_SLACK * max(strip.thickness, other.thickness)
