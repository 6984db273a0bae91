"""Walls that are drawn by their faces become centre lines that meet."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import cdg_fenicsx as cdg
from cdg_fenicsx.drawing.figures import line_string

from support.drawings import METRES, box, floor_plan, length, loop, loose, on, saved
from support.plates import UNIT

RING = [*box(0.1, 0.1, 11.9, 7.9), (0.1, 0.1)]
LAYOUTS = {
    "corner": [[(2, 2), (9, 2), (9, 6)]],
    "tee": [[(2, 2), (9, 2)], [(5, 2), (5, 6)]],
    "crossing": [[(2, 4), (9, 4)], [(5, 1), (5, 7)]],
    "oblique": [[(1, 2), (6, 2), (10, 5)], [(3, 2), (5, 6)]],
    "door": [[(1, 4), (5, 4)], [(5.9, 4), (11, 4)]],
    "house": [RING, [(5, 0.1), (5, 7.9)], [(0.1, 4), (11.9, 4)], [(8, 4), (8, 6.5)]],
}


def bodies(centres, thicknesses=(0.2, 0.3, 0.12)):
    return [
        shapely.LineString(line).buffer(thickness / 2, cap_style="flat", join_style="mitre")
        for line, thickness in zip(centres, thicknesses * 2, strict=False)
    ]


def rims(areas):
    return [ring.coords[:-1] for ring in shapely.get_rings(shapely.get_parts(areas))]


def as_one_outline(space, areas):
    for corners in rims(shapely.union_all(areas)):
        loop(space, corners, "WALLS")


def as_loose_lines(space, areas):
    for corners in rims(shapely.union_all(areas)):
        loose(space, corners, "WALLS")


def as_overlapping_loops(space, areas):
    for corners in rims(areas):
        loop(space, corners, "WALLS")


def as_a_hatch(space, areas):
    hatch = space.add_hatch(**on("WALLS"))
    for corners in rims(shapely.union_all(areas)):
        hatch.paths.add_polyline_path(corners)


def centre_lines(plan):
    edges = [edge for figure in plan.needed for edge in figure.edges]
    return shapely.union_all([line_string(edge) for edge in edges])


def walls_of(folder, draw, **keys):
    def with_slab(space):
        loop(space, box(0, 0, 12, 8))
        draw(space)

    return floor_plan(folder, with_slab, layers=["SLAB"], walls=["WALLS"], **keys)


def assert_lines(plan, expected, tolerance=1e-6):
    expected = shapely.MultiLineString(expected)
    assert shapely.hausdorff_distance(centre_lines(plan), expected, densify=0.01) < tolerance


@pytest.mark.serial
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "style", [as_one_outline, as_loose_lines, as_overlapping_loops, as_a_hatch]
)
def test_centre_lines_meet_at_corners_tees_and_crossings(folder, layout, style):
    plan = walls_of(folder, lambda space: style(space, bodies(LAYOUTS[layout])))
    assert_lines(plan, LAYOUTS[layout])
    assert not plan.remarks.warnings


@pytest.mark.gmsh
def test_a_turned_plan_in_rounded_millimetres_far_from_the_origin(folder):
    def placed(shape):
        turned = affinity.rotate(affinity.scale(shape, 1e3, 1e3, origin=(0, 0)), 27, origin=(0, 0))
        return shapely.transform(turned, lambda points: np.round(points + 4.5e8))

    def draw(space):
        loop(space, placed(shapely.box(0, 0, 12, 8)).exterior.coords[:-1])
        as_loose_lines(space, [placed(shapely.union_all(bodies(LAYOUTS["house"])))])

    mesh = cdg.read_drawing(saved(folder, draw), 2, scale=1e-3, walls=["WALLS"])
    expected = shapely.MultiLineString(LAYOUTS["house"]).length
    assert length(mesh, "WALLS") / 2 == pytest.approx(expected, rel=1e-3)
    solution = cdg.solve(cdg.Plate(mesh, UNIT, [cdg.SimplySupported("WALLS")], [cdg.Pressure(1)]))
    assert solution.reactions["WALLS"] == pytest.approx(96, rel=1e-3)
    assert not [text for text in solution.warnings if "WALLS" in text]
    assert not [text for text in solution.notes if "sliver" in text]


@pytest.mark.serial
def test_a_cavity_wall_has_one_centre_line(folder):
    def draw(space):
        for y in (3.85, 3.95, 4.03, 4.15):
            space.add_line((1, y), (11, y), **on("WALLS"))

    assert_lines(walls_of(folder, draw), [[(1, 4), (11, 4)]])


@pytest.mark.serial
def test_a_round_wall_has_a_round_centre_line(folder):
    def draw(space):
        for radius in (2.9, 3.1):
            space.add_circle((6, 4), radius, **on("WALLS"))

    edges = [edge for figure in walls_of(folder, draw).needed for edge in figure.edges]
    assert sum(edge.length for edge in edges) == pytest.approx(6 * np.pi)
    assert [edge.radius for edge in edges] == pytest.approx([3] * len(edges))


@pytest.mark.serial
def test_no_way_of_drawing_a_wall_is_lost_beside_another(folder):
    def draw(space):
        loop(space, box(1, 0.9, 11, 1.1), "WALLS")
        as_a_hatch(space, [shapely.box(1, 2.9, 11, 3.1)])
        space.add_solid([(1, 4.9), (11, 4.9), (1, 5.1), (11, 5.1)], **on("WALLS"))
        space.add_mline([(1, 7), (11, 7)], **on("WALLS", scale_factor=0.2, justification=1))

    plan = walls_of(folder, draw)
    assert_lines(plan, [[(1, y), (11, y)] for y in (1, 3, 5, 7)])
    assert not plan.remarks.warnings


@pytest.mark.serial
def test_a_wall_that_cannot_be_read_draws_a_warning(folder):
    def draw(space):
        loop(space, box(1, 0.9, 11, 1.1), "WALLS")
        space.add_3dsolid(**on("WALLS")).sat = ["400 0 1 0"]
        space.add_text("W1", **on("WALLS"))

    (warning,) = walls_of(folder, draw).remarks.warnings
    assert "1 3DSOLID on layer 'WALLS'" in warning


@pytest.mark.serial
def test_a_single_line_is_kept_and_a_stub_left_out_each_with_a_warning(folder):
    def draw(space):
        space.add_line((1, 4), (11, 4), **on("WALLS"))
        loop(space, box(2, 6, 2.3, 6.3), "WALLS")

    plan = walls_of(folder, draw)
    assert_lines(plan, [[(1, 4), (11, 4)]])
    single, stub = plan.remarks.warnings
    assert "no second face" in single
    assert "(2.15, 6.15)" in stub


@pytest.mark.serial
def test_wall_thickness_parts_two_lines_that_are_no_faces(folder):
    lines = [[(1, 4), (11, 4)], [(1, 4.8), (11, 4.8)]]

    def draw(space):
        for ends in lines:
            space.add_line(*ends, **on("WALLS"))

    assert_lines(walls_of(folder, draw), [[(1, 4.4), (11, 4.4)]])
    assert_lines(walls_of(folder, draw, wall_thickness=0.3), lines)


@pytest.mark.serial
def test_walls_alone_give_the_outline_across_their_doors(folder):
    walls = shapely.union_all(bodies(LAYOUTS["house"][:2])).difference(shapely.box(2, -1, 3, 1))
    plan = floor_plan(folder, lambda space: as_loose_lines(space, [walls]), walls=["WALLS"])
    assert plan.outline.area.area == pytest.approx(96)
    assert not plan.holes


@pytest.mark.gmsh
@pytest.mark.parametrize(
    ("support", "wall", "missed"),
    [
        (cdg.SimplySupported("WALLS"), box(5.9, -2, 6.1, 8), "from (6, -2) to (6, -0.00"),
        (cdg.Beam("WALLS", rigidity=1), box(1, 8.1, 11, 8.3), "length of 10"),
        (cdg.Clamped("WALLS"), box(1, 4.9, 11, 5.1), "length of 1.99"),
    ],
    ids=["overhang", "beside", "across a hole"],
)
def test_what_misses_the_plate_is_named(folder, support, wall, missed):
    def draw(space):
        loop(space, box(0, 0, 12, 8))
        loop(space, box(8, 4, 10, 6))
        loop(space, box(1, 1.9, 4, 2.1), "WALLS")
        loop(space, wall, "WALLS")

    mesh = cdg.read_drawing(saved(folder, draw, units=METRES), 3, walls=["WALLS"])
    plate = cdg.Plate(mesh, UNIT, [cdg.Clamped("outer"), support], [cdg.Pressure(1)])
    assert any("misses the plate" in text and missed in text for text in cdg.solve(plate).warnings)
