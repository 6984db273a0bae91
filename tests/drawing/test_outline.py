"""Finding the outline among rooms, doors, faces, views and storeys."""

import math

import pytest
from ezdxf.render import forms

import cdg_fenicsx as cdg
from cdg_fenicsx.read.dxf import curves

from support.drawings import box, floor_plan, loop, loose, on

pytestmark = pytest.mark.serial


def area_of(plan):
    return plan.outline.area.area - sum(hole.area.area for hole in plan.holes)


def three_rooms(space):
    loose(space, box(0, 0, 8, 6), "SLAB")
    space.add_line((5, 0), (5, 6), **on("SLAB"))
    space.add_lwpolyline([(8, 1), (10, 1), (10, 3), (8, 3)], **on("SLAB"))


def test_adjoining_rooms_are_one_plate_and_the_run_says_so(folder):
    plan = floor_plan(folder, three_rooms)
    assert area_of(plan) == pytest.approx(52)
    assert "outer boundary of the adjoining areas" in plan.remarks.warnings[0]


@pytest.mark.parametrize(("inside", "area"), [((1, 1), 30), ([(6, 1), (9, 2)], 22)])
def test_inside_picks_rooms(folder, inside, area):
    assert area_of(floor_plan(folder, three_rooms, inside=inside)) == pytest.approx(area)


@pytest.mark.parametrize(
    ("inside", "cause"), [((20, 1), "no outline closes round"), ([(1, 1), (9, 2)], "do not adjoin")]
)
def test_inside_must_pick_one_plate(folder, inside, cause):
    with pytest.raises(cdg.InputError, match=cause):
        floor_plan(folder, three_rooms, inside=inside)


def test_inside_picks_a_plan_within_the_frame_of_its_sheet(folder):
    def draw(space):
        for corners in (box(-5, -5, 30, 20), box(0, 0, 8, 6), box(1, 1, 2, 2)):
            loop(space, corners)

    assert area_of(floor_plan(folder, draw, inside=(4, 4))) == pytest.approx(47)


@pytest.mark.parametrize("swing", [15, 22, 90])
def test_a_door_that_opens_outwards_adds_nothing_to_the_plate(folder, swing):
    opening = math.radians(15 if swing < 90 else 90)

    def draw(space):
        loose(space, box(0, 0, 8, 6), "SLAB")
        space.add_arc((2, 6), 1, 0, swing, **on("SLAB"))
        space.add_line((2, 6), (2 + math.cos(opening), 6 + math.sin(opening)), **on("SLAB"))

    assert area_of(floor_plan(folder, draw)) == pytest.approx(48)


def test_a_rounded_corner_with_its_radii_is_no_door(folder):
    def draw(space):
        space.add_lwpolyline([(7, 6), (0, 6), (0, 0), (8, 0), (8, 5)])
        space.add_arc((7, 5), 1, 0, 90)
        space.add_lwpolyline([(7, 6), (7, 5), (8, 5)])

    assert area_of(floor_plan(folder, draw)) == pytest.approx(47 + math.pi / 4, rel=1e-5)


def test_holes_that_adjoin_may_be_rooms(folder):
    def draw(space):
        for corners in (box(0, 0, 12, 8), box(1, 1, 4, 4), box(4, 1, 7, 4)):
            loop(space, corners)

    (warning,) = floor_plan(folder, draw).remarks.warnings
    assert "openings = false" in warning
    for openings, area in ((True, 78), (False, 96)):
        plan = floor_plan(folder, draw, openings=openings)
        assert (area_of(plan), plan.remarks.warnings) == (pytest.approx(area), [])


# The four faces round a 2 by 2 opening in a plate of 8 by 6.
OUTER, INNER = box(0, 0, 8, 6), box(3, 2, 5, 4)
FACES = [[OUTER[i - 1], OUTER[i], INNER[i], INNER[i - 1]] for i in range(4)]


def as_faces(space):
    for face in FACES:
        space.add_3dface([(x, y, 3) for x, y in face], **on("SLAB"))


def as_a_polyface(space):
    space.add_polyface(**on("SLAB")).append_faces([[(x, y, 3) for x, y in f] for f in FACES])


def as_a_hatch(space):
    paths = space.add_hatch(**on("SLAB")).paths
    paths.add_polyline_path(OUTER)
    rim = paths.add_edge_path()
    for i in range(4):
        rim.add_line(INNER[i - 1], INNER[i])


@pytest.mark.parametrize("draw", [as_faces, as_a_polyface, as_a_hatch])
def test_faces_and_hatches_can_be_the_outline(folder, draw):
    plan = floor_plan(folder, draw, layers=["SLAB"])
    assert (area_of(plan), len(plan.holes)) == (pytest.approx(44), 1)
    assert not plan.remarks.warnings


def test_a_solid_slab_is_one_storey(folder):
    def draw(space):
        forms.cube().scale(8, 6, 0.25).render_polyface(space, **on("SLAB"))

    plan = floor_plan(folder, draw)
    assert (area_of(plan), plan.remarks.warnings) == (pytest.approx(48), [])


def sloping_face(space):
    space.add_3dface([(1, 1, 3), (2, 1, 3), (2, 2, 4)], **on("SLAB"))


def test_a_sloping_face_is_refused_only_where_faces_draw_the_outline(folder):
    plan = floor_plan(folder, lambda space: [loop(space, OUTER), sloping_face(space)])
    assert area_of(plan) == pytest.approx(48)
    with pytest.raises(cdg.InputError, match=r"3DFACE .* does not lie flat"):
        floor_plan(folder, lambda space: [as_faces(space), sloping_face(space)])


def test_a_fault_of_ours_is_not_blamed_on_the_file(folder, monkeypatch):
    monkeypatch.setattr(curves, "arcs_along", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        floor_plan(folder, lambda space: space.add_spline([(0, 0), (1, 1), (2, 0), (3, 3)]))
