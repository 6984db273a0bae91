"""Finding the plate's outline and its holes among the lines of the layers that draw them.

`areas.py` says what rooms and islands are. The plate lies in one island, the *view*. A loop that
overlaps a larger area is a hole or a notch. All other lines of the view enclose rooms, and the
outline is the outer boundary of those.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import shapely

from cdg_fenicsx.drawing.areas import (
    RimTracer,
    contains,
    fill_holes,
    find_rooms,
    inner_islands,
    inner_point,
    outer_islands,
    overlap,
    widen,
)
from cdg_fenicsx.drawing.edges import Edge, format_point
from cdg_fenicsx.drawing.figures import Figure, extent, line_string
from cdg_fenicsx.drawing.loops import chain_lone_loops, drop_copies, merge_chains
from cdg_fenicsx.drawing.open_ends import (
    find_door_swings,
    free_ends,
    nearly_closed_chains,
    open_outline_error,
)
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    as_key,
    count_of,
    describe_loop,
    layers_of,
    list_layers,
    list_places,
    list_some,
)
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.drawing.strokes import DrawingError

# Open lines that widen the outline's convex hull by this share may be the true outline, with a gap.
LARGEST_STRAY_SHARE = 0.05
# Holes that leave strips narrower than this share of the plate's size look like rooms within walls.
NARROWEST_STRIPS = 0.08


@dataclass(frozen=True)
class OutlineChoice:
    """What the user has said about the outline.

    Attributes:
        inside: Points that pick a view, or rooms.
        by_rooms: Whether they pick rooms even where there are several views.
        openings: Whether loops within the outline are holes; None to judge by their layer.
        solid_layers: Layers whose loops are walls or columns, and so never holes.
    """

    inside: Sequence[complex] = ()
    by_rooms: bool = False
    openings: bool | None = None
    solid_layers: Collection[str] = ()


@dataclass(frozen=True)
class PlateShape:
    """The outline, its holes from left to right, and the other views that were left out."""

    outline: Figure
    holes: list[Figure]
    other_views: list[shapely.Polygon]


def find_plate_shape(
    lines: Sequence[Figure], choice: OutlineChoice, snap: Snap, remarks: Remarks
) -> PlateShape:
    """Return the one plate that the lines draw, or raise a `DrawingError` that says why not."""
    return _ShapeFinder(lines, choice, snap, remarks).find()


class _ShapeFinder:
    """The steps of `find_plate_shape`.

    Attributes:
        loops: The lines that close by themselves or in a lone ring, the largest first.
        loose: The edges of all other lines, but the swings of doors.
        swings: The arcs of those.
        rooms: Those that loops and loose edges enclose together.
    """

    def __init__(
        self, lines: Sequence[Figure], choice: OutlineChoice, snap: Snap, remarks: Remarks
    ) -> None:
        self.choice = choice
        self.snap = snap
        self.remarks = remarks
        loops, loose = chain_lone_loops(lines, snap)
        self.loops = drop_copies(sorted(loops, key=lambda loop: -loop.area.area), snap.reach)
        low, high = extent(edge for line in lines for edge in line.edges)
        self.swings = set(find_door_swings(loose, abs(high - low)))
        self.loose = [edge for edge in loose if edge not in self.swings]
        self.ends = free_ends(self.loose, self.loops, snap)
        edges = [*_edges_of(self.loops), *self.loose]
        self.rooms = find_rooms(edges, snap)
        self.tracer = RimTracer(edges, snap)

    def find(self) -> PlateShape:
        view, other_views = self._pick_view()
        on_view = widen(view, self.snap)
        loops = [loop for loop in self.loops if on_view.covers(loop.area)]
        loose = [edge for edge in self.loose if on_view.intersects(line_string(edge))]
        cutters = self._cutting_loops(loops, loose)
        bounding = [loop for loop in loops if loop not in cutters]
        rooms = find_rooms([*_edges_of(bounding), *loose], self.snap)
        rooms = [room for room in rooms if contains(on_view, inner_point(room))]
        if not loose:  # then a room in no loop is a courtyard between them
            rooms = [r for r in rooms if any(contains(b.area, inner_point(r)) for b in bounding)]
        is_only_view = not other_views and not self._lines_reach_beyond([view])
        if self.choice.by_rooms or (self.choice.inside and is_only_view):
            area = self._picked_rooms(rooms, cutters)
        else:
            area = max(shapely.get_parts(shapely.union_all(rooms)), key=lambda part: part.area)
        outline = self._rim(area, loops)
        rooms = [room for room in rooms if contains(area, inner_point(room))]
        cutters = [loop for loop in cutters if self._cuts(loop, outline)]
        islands = [self._rim(island, loops) for island in inner_islands([area, *rooms])]
        holes = self._holes(outline, drop_copies([*cutters, *islands], self.snap.reach))
        self._check_lines_outside(outline, view)
        self._check_lines_inside(outline, holes, [*_edges_of(bounding), *loose])
        return PlateShape(outline, sorted(holes, key=lambda hole: hole.area.bounds), other_views)

    def _pick_view(self) -> tuple[shapely.Polygon, list[shapely.Polygon]]:
        """Return the island of the plate, and those that lie beside it or round it."""
        islands = outer_islands(self.rooms)
        if not islands:
            raise open_outline_error(self.ends, self.loose)
        if not self.choice.inside:
            self._refuse_open_outline(islands)
            if len(islands) > 1:
                raise self._several_loops_error(islands)
            return islands[0], []
        islands += inner_islands(self.rooms)
        around = [i for i in islands if all(contains(i, at) for at in self.choice.inside)]
        if not around:
            raise self._nothing_around_error(islands)
        view = min(around, key=lambda island: island.area)
        on_view = widen(view, self.snap)
        return view, [island for island in islands if not on_view.covers(island)]

    def _lines_reach_beyond(self, islands: Sequence[shapely.Polygon]) -> bool:
        closed = shapely.MultiPolygon(islands)
        drawn = shapely.GeometryCollection([closed, *map(line_string, self.loose)])
        return bool(drawn.convex_hull.area > (1 + LARGEST_STRAY_SHARE) * closed.convex_hull.area)

    def _refuse_open_outline(self, islands: Sequence[shapely.Polygon]) -> None:
        """Refuse open lines that reach well beyond all that closes, and a figure of eight."""
        if self._lines_reach_beyond(islands):
            on_closed = widen(shapely.MultiPolygon(islands), self.snap)
            outside = {end: e for end, e in self.ends.items() if not contains(on_closed, end)}
            raise open_outline_error(outside or self.ends, self.loose)
        if len(islands) > 1 and not self.ends and not self.loops and islands[0].touches(islands[1]):
            crossing = inner_point(islands[0].intersection(islands[1]))
            where = f"{format_point(crossing)} on {list_layers(layers_of(self.loose))}"
            raise DrawingError(f"the outline crosses itself at {where}", [crossing])

    def _several_loops_error(self, areas: Sequence[shapely.Polygon]) -> DrawingError:
        listed = list_some([describe_loop(self.tracer.rim(area).edges) for area in areas], "; ")
        room = max(
            (room for room in self.rooms if contains(areas[0], inner_point(room))),
            key=lambda room: fill_holes(room).area,
        )
        return DrawingError(
            f"its {len(areas)} loops are not one outline with holes: {listed}. Pick one by a "
            f"point, as in inside = {as_key(inner_point(room))}, or name the layers of the "
            "outline and its holes in `layers`",
            [inner_point(area) for area in areas],
        )

    def _nothing_around_error(self, islands: Sequence[shapely.Polygon]) -> DrawingError:
        listed = list_some([describe_loop(self.tracer.rim(area).edges) for area in islands], "; ")
        text = (
            f"no outline closes round {list_places(self.choice.inside)}, where `inside` points in "
            f"the scaled units. These close: {listed}"
        )
        if self.ends:
            nearest = min(self.ends, key=lambda end: abs(end - self.choice.inside[0]))
            text += f". The nearest open end is at {format_point(nearest)}"
        return DrawingError(text, [*self.choice.inside, *self.ends])

    def _cutting_loops(self, loops: Sequence[Figure], loose: Sequence[Edge]) -> list[Figure]:
        """Return the loops that overlap a larger loop, or a larger island of loose edges."""
        areas = [loop.area for loop in loops] + outer_islands(find_rooms(loose, self.snap))
        tree = shapely.STRtree(areas)
        return [
            loop
            for loop in loops
            if any(
                areas[i].area > loop.area.area and overlap(areas[i], loop.area, self.snap)
                for i in tree.query(loop.area)
            )
        ]

    def _picked_rooms(
        self, rooms: Sequence[shapely.Polygon], cutters: Sequence[Figure]
    ) -> shapely.Polygon:
        """Return the union of the smallest rooms or loops round the points of `inside`."""
        candidates = [*map(fill_holes, rooms), *(loop.area for loop in cutters)]
        picked = []
        for point in self.choice.inside:
            around = [area for area in candidates if contains(area, point)]
            if not around:
                raise DrawingError(f"`inside` has {format_point(point)}, in no room", [point])
            picked.append(min(around, key=lambda area: area.area))
        covered = shapely.union_all(picked)
        # The rooms of all lines together fit each other exactly, which the picked ones may not.
        union = shapely.union_all([r for r in self.rooms if contains(covered, inner_point(r))])
        if union.geom_type != "Polygon":
            raise DrawingError("the rooms that `inside` picks do not adjoin", self.choice.inside)
        if len(rooms) > len(picked) + len(inner_islands(rooms)):
            self.remarks.notes.append(
                f"`inside` picks {count_of(len(picked), 'room')} of the {len(rooms)} that the "
                "lines enclose. A list of points picks several, and without it all are the plate"
            )
        return union

    def _rim(self, area: shapely.Polygon, loops: Sequence[Figure]) -> Figure:
        """Return an area's outer rim: a loop as it is drawn if there is one, or else traced."""
        area = fill_holes(area)
        slack = self.snap.reach * area.length
        for loop in loops:
            is_as_large = abs(loop.area.area - area.area) <= slack
            if is_as_large and loop.area.hausdorff_distance(area) <= 2 * self.snap.reach:
                return loop
        return self.tracer.rim(area)

    def _cuts(self, loop: Figure, outline: Figure) -> bool:
        """Tell whether a loop takes a part of the plate away, rather than being a part of it."""
        is_picked = any(contains(loop.area, point) for point in self.choice.inside)
        return not is_picked and overlap(outline.area.buffer(0), loop.area, self.snap)

    def _holes(self, outline: Figure, loops: Sequence[Figure]) -> list[Figure]:
        """Return those loops within the outline that are holes, and say what is in doubt."""
        holes = self._without_fittings(loops)
        if not holes:
            return []
        areas = [hole.area for hole in holes]
        inner, outer = shapely.STRtree(areas).query(areas, "within")
        nested = set(inner[inner != outer])
        if nested and not self.choice.inside:
            raise self._several_loops_error([outline.area, *areas])
        if nested:
            self.remarks.notes.append(f"left out: {count_of(len(nested), 'loop')} within holes")
        holes = [hole for number, hole in enumerate(holes) if number not in nested]
        self._warn_of_crossings(outline, holes)
        left = outline.area.buffer(0).difference(shapely.union_all(areas))
        mean_width = 2 * left.area / left.length if left.length else 0.0
        is_narrow = mean_width < NARROWEST_STRIPS * outline.area.area**0.5
        if is_narrow and left.area < outline.area.area / 2 and self.choice.openings is None:
            self.remarks.warnings.append(
                f"the holes leave only strips about {mean_width:.2g} wide. If they are rooms, or "
                "the inner faces of walls, set openings = false; if they are holes, set it true"
            )
        return holes

    def _without_fittings(self, loops: Sequence[Figure]) -> list[Figure]:
        """Leave out the loops of walls and columns, and those among doors, which are fittings."""
        loops = [loop for loop in loops if not self._is_on(loop, self.choice.solid_layers)]
        if self.choice.openings is False:
            if loops:
                self.remarks.notes.append(f"left out: {count_of(len(loops), 'inner loop')}")
            return []
        door_layers = [] if self.choice.openings else layers_of(self.swings)
        if fittings := [loop for loop in loops if self._is_on(loop, door_layers)]:
            self.remarks.warnings.append(
                "these loops share their layer with doors, and are taken for fittings rather than "
                f"holes: {list_some([describe_loop(loop.edges) for loop in fittings], '; ')}. "
                "Set openings = true if they are holes, or false if not"
            )
        return [loop for loop in loops if loop not in fittings]

    @staticmethod
    def _is_on(loop: Figure, layers: Collection[str]) -> bool:
        return all(layer in layers for layer in layers_of(loop.edges))

    def _warn_of_crossings(self, outline: Figure, holes: Sequence[Figure]) -> None:
        on_plate = widen(outline.area, self.snap)
        crossing = [hole for hole in holes if not on_plate.covers(hole.area)]
        if not crossing:
            return
        uncut = on_plate.difference(shapely.union_all([hole.area for hole in holes]))
        beyond = [hole.area.difference(on_plate) for hole in crossing]
        points = ", ".join(as_key(inner_point(area)) for area in [uncut, *beyond])
        self.remarks.warnings.append(
            f"the outline, {describe_loop(outline.edges)}, is crossed by "
            f"{count_of(len(crossing), 'loop')}, cut out of it as a notch: "
            f"{list_some([describe_loop(hole.edges) for hole in crossing], '; ')}. For a balcony "
            f"that adds to the plate, set inside = [{points}]; for a column, name its layer in "
            "`on` of a [[support]]"
        )

    def _check_lines_outside(self, outline: Figure, view: shapely.Polygon) -> None:
        """Warn of open lines beyond the view, which may be a part of the plate with a gap."""
        on_view = widen(view, self.snap)
        ends = [end for end in self.ends if not contains(on_view, end)]
        if self.choice.inside:  # those of other views do not matter
            chains = merge_chains(self.loose)
            near = [chain for chain in chains if chain.convex_hull.intersects(on_view)]
            near_ends = {complex(*chain.coords[i]) for chain in near for i in (0, -1)}
            ends = [end for end in ends if end in near_ends]
        ends = [end for end in ends if not self._is_door_leaf(end)]
        if ends:
            layers = list_layers(layers_of(self.ends[end] for end in ends))
            self.remarks.warnings.append(
                f"open lines on {layers} end beyond the outline, {describe_loop(outline.edges)}, "
                f"and are left out: at {list_places(ends)}. If they bound a part of the plate, "
                "close their gap or set a larger snap"
            )

    def _is_door_leaf(self, end: complex) -> bool:
        return any(abs(end - arc.centre) <= 1.5 * arc.radius for arc in self.swings)

    def _check_lines_inside(
        self, outline: Figure, holes: Sequence[Figure], edges: Sequence[Edge]
    ) -> None:
        """Refuse a hole with a gap, and say that the other lines within the plate are left out."""
        voids = shapely.union_all([hole.area for hole in holes])
        plate = outline.area.buffer(0).difference(voids)
        interior = plate.difference(widen(plate.boundary, self.snap))
        shapely.prepare(interior)
        solid = self.choice.solid_layers
        inner = [e for e in edges if contains(interior, e.middle) and e.names[0] not in solid]
        if not inner:
            return
        may_be_holes = self.choice.openings is not False and not self.swings
        if may_be_holes and (at_gaps := nearly_closed_chains(inner, self.ends)):
            raise open_outline_error(at_gaps, inner)
        text = (
            f"inner lines on {list_layers(layers_of(inner))} divide the plate or end in it, at "
            f"{list_places(edge.middle for edge in inner)}. The outline is the outer boundary of "
            "the adjoining areas, and those lines are left out"
        )
        if self.choice.openings is None and not self.choice.inside:
            self.remarks.warnings.append(
                f"{text}. Draw an opening among them as a closed polyline, or pick rooms with "
                "`inside`; openings = true or false makes this a note"
            )
        else:
            self.remarks.notes.append(text)


def _edges_of(loops: Sequence[Figure]) -> list[Edge]:
    return [edge for loop in loops for edge in loop.edges]
