"""The columns that a layer draws."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import cdg_fenicsx as cdg
from cdg_fenicsx.drawing.drawn import DrawnColumn

from support.drawings import METRES, box, floor_plan, loop, loose, on, saved
from support.plates import UNIT

TURNED = affinity.rotate(shapely.box(3.7, 2.85, 4.3, 3.15), 30).exterior.coords[:-1]
UPRIGHT = box(3.7, 2.85, 4.3, 3.15)


def with_slab(draw):
    def draw_both(space):
        loop(space, box(0, 0, 12, 8))
        draw(space)

    return draw_both


def columns_of(folder, draw, **keys):
    plan = floor_plan(folder, with_slab(draw), columns=["COLUMNS"], **keys)
    return plan.columns["COLUMNS"], plan.remarks.warnings


def turned_block(space):
    loop(space.doc.blocks.new("column"), box(0, 0, 1, 1), "CONCRETE")
    placing = on("COLUMNS", xscale=0.6, yscale=0.3, rotation=30)
    corner = complex(4, 3) - complex(0.3, 0.15) * np.exp(1j * np.pi / 6)
    space.add_blockref("column", (corner.real, corner.imag), **placing)


def hatched_with_diagonals(space):
    loose(space, UPRIGHT, "COLUMNS")
    space.add_line(UPRIGHT[0], UPRIGHT[2], **on("COLUMNS"))
    space.add_line(UPRIGHT[1], UPRIGHT[3], **on("COLUMNS"))
    space.add_hatch(**on("COLUMNS")).paths.add_polyline_path(UPRIGHT)
    space.add_point((4, 3), **on("COLUMNS"))


def doughnut(space):
    """A filled circle, as CAD draws it: two half circles as wide as the radius."""
    halves = [(3.875, 3, 1), (4.125, 3, 1)]
    space.add_lwpolyline(halves, "xyb", close=True, **on("COLUMNS", const_width=0.25))


def one_wide_stroke(space):
    space.add_lwpolyline([(3.7, 3), (4.3, 3)], **on("COLUMNS", const_width=0.3))


def cross(space):
    space.add_line((3.8, 3), (4.2, 3), **on("COLUMNS"))
    space.add_line((4, 2.8), (4, 3.2), **on("COLUMNS"))


def label(space):
    space.doc.blocks.new("label").add_text("C1")
    space.add_blockref("label", (4, 3), **on("COLUMNS"))


@pytest.mark.serial
@pytest.mark.parametrize(
    ("draw", "footprint"),
    [
        (lambda space: loop(space, TURNED, "COLUMNS"), {"size": (0.6, 0.3), "angle": 30}),
        (lambda space: loose(space, TURNED, "COLUMNS"), {"size": (0.6, 0.3), "angle": 30}),
        (turned_block, {"size": (0.6, 0.3), "angle": 30}),
        (hatched_with_diagonals, {"size": (0.6, 0.3)}),
        (lambda space: space.add_circle((4, 3), 0.25, **on("COLUMNS")), {"radius": 0.25}),
        (one_wide_stroke, {"size": (0.6, 0.3)}),
        (lambda space: loop(space, UPRIGHT, "COLUMNS", const_width=0.05), {"size": (0.6, 0.3)}),
        (doughnut, {"radius": 0.25}),
        (lambda space: space.add_point((4, 3), **on("COLUMNS")), {}),
        (lambda space: space.add_line((4, 3, -3), (4, 3, 0), **on("COLUMNS")), {}),
        (cross, {}),
        (label, {}),
    ],
)
def test_each_way_of_drawing_a_column_gives_one(folder, draw, footprint):
    (column,), warnings = columns_of(folder, draw, layers=["SLAB"])
    expected = DrawnColumn((4, 3), **footprint)
    for key in ("at", "size", "radius", "angle"):
        assert getattr(column, key) == pytest.approx(getattr(expected, key), abs=1e-4)
    assert not warnings


@pytest.mark.serial
def test_the_lines_of_a_block_of_columns_are_no_holes(folder):
    plan = floor_plan(folder, with_slab(turned_block), columns=["COLUMNS"])
    assert (len(plan.holes), len(plan.columns["COLUMNS"])) == (0, 1)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("corners", "count", "warning"),
    [
        (box(12.1, 3, 12.5, 3.4), 1, "miss the plate and are left out: at (12.3, 3.2)"),
        ([(1, 1), (1.6, 1), (1.6, 1.2), (1.2, 1.2), (1.2, 1.6), (1, 1.6)], 2, "rectangle round"),
        (box(1, 6, 5, 6.2), 2, "as long as walls"),
        (box(6, 1, 11, 7), 1, "make no column"),
    ],
)
def test_a_doubtful_column_draws_a_warning(folder, corners, count, warning):
    def draw(space):
        loop(space, UPRIGHT, "COLUMNS")
        loop(space, corners, "COLUMNS")

    columns, (text,) = columns_of(folder, draw)
    assert len(columns) == count
    assert warning in text


@pytest.mark.serial
def test_columns_are_those_of_the_view_and_the_storey(folder):
    def draw(space):
        loop(space, box(20, 0, 32, 8))
        space.add_circle((24, 3), 0.2, **on("COLUMNS"))
        space.add_circle((4, 3, -3), 0.2, **on("COLUMNS", thickness=3))
        space.add_circle((8, 3, 3), 0.2, **on("COLUMNS", thickness=3))

    columns, warnings = columns_of(folder, draw, inside=(1, 1), elevation=0)
    assert ([column.at for column in columns], warnings) == ([(4, 3)], [])
    _, (warning,) = columns_of(folder, draw, inside=(1, 1))
    assert "laid over each other" in warning


@pytest.mark.gmsh
def test_columns_are_numbered_along_rows_and_points_take_the_given_footprint(folder):
    places = [(1, 1.001), (11, 0.999), (1, 7), (11, 7)]

    def draw(space):
        for at in places[::-1]:
            space.add_point(at, **on("Posts"))

    mesh = cdg.read_drawing(saved(folder, with_slab(draw), units=METRES), 3, columns=["POSTS"])
    columns = cdg.columns_on(mesh, "posts", radius=0.2)
    assert [(c.name, c.at, c.radius) for c in columns] == [
        (f"Posts {number}", at, 0.2) for number, at in enumerate(places, start=1)
    ]
    solution = cdg.solve(cdg.Plate(mesh, UNIT, columns, [cdg.Pressure(1)]))
    assert list(solution.reactions.values()) == pytest.approx([24] * 4, rel=2e-3)
    with pytest.raises(cdg.InputError, match="Name it in `columns`"):
        cdg.columns_on(mesh, "SLAB")


@pytest.mark.gmsh
def test_columns_at_the_corners_bear_on_what_is_under_the_plate(folder):
    def draw(space):
        for x, y in box(-0.05, -0.05, 12.05, 8.05):
            loop(space, box(x - 0.3, y - 0.3, x + 0.3, y + 0.3), "COLUMNS")

    mesh = cdg.read_drawing(saved(folder, with_slab(draw), units=METRES), 3, columns=["COLUMNS"])
    solution = cdg.solve(cdg.Plate(mesh, UNIT, cdg.columns_on(mesh, "COLUMNS"), [cdg.Pressure(1)]))
    assert list(solution.reactions.values()) == pytest.approx([24] * 4, rel=1e-3)
    assert any("partly beside the plate" in note for note in solution.notes)
