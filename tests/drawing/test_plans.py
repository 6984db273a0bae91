"""Ordinary habits of drawing, from the case file to the summary."""

import json
import re

import numpy as np
import pytest
from ezdxf.xclip import XClip
from scipy.interpolate import BSpline

from support.cases import command, summary_in, write
from support.drawings import METRES, box, loop, loose, on, saved
from support.plates import COMM

pytestmark = [pytest.mark.gmsh, pytest.mark.every_case]

CASE = """\
mesh = { file = "plan.dxf", layers = ["SLAB"], size = 2 }
material = { young = 30e9, poisson = 0.2, thickness = 0.2 }
load.pressure = 1
output = { figure = false, report = false, error_estimate = false }
"""
RIGIDITY = 30e9 * 0.2**3 / 12 / (1 - 0.2**2)
ON_THE_EDGE = 'boundary = [{ on = "outer", type = "simply_supported" }]'
ON_WALLS = 'boundary = [{ on = "WALLS", type = "simply_supported" }]'


def solved(folder, supports=ON_THE_EDGE, **mesh_keys):
    """Return the summary. The pressure is 1, so the total load is the plate's area."""
    changes = [f"--set=mesh.{key}={json.dumps(value)}" for key, value in mesh_keys.items()]
    assert command(folder, CASE + supports, *changes) == 0
    return summary_in(folder / "out")


def refusal(folder, capsys):
    assert command(folder, CASE + ON_THE_EDGE) == 2
    return COMM.bcast(capsys.readouterr().err)


def greatest_deflection(summary):
    return summary["extremes"]["deflection"]["max"]


def test_a_layer_that_is_off_hides_nothing_of_its_blocks_on_other_layers(folder):
    def draw(space):
        loop(space, box(0, 0, 6, 4))
        loop(space.doc.blocks.new("opening"), box(0, 0, 2, 2))
        space.add_blockref("opening", (1, 1), **on("SYMBOLS"))
        space.doc.layers.add("SYMBOLS").off()
        space.add_blockref("opening", (3.5, 1), **on("OLD"))
        space.doc.layers.add("OLD").freeze()

    saved(folder, draw, units=METRES)
    assert solved(folder)["total_load"] == pytest.approx(20)


def test_a_clipped_block_gives_what_shows(folder):
    def draw(space):
        loop(space, box(0, 0, 6, 4))
        openings = space.doc.blocks.new("openings")
        loop(openings, box(0, 0, 1, 1))
        loop(openings, box(2.5, 0, 4, 2))
        reference = space.add_blockref("openings", (1, 1))
        XClip(reference).set_block_clipping_path([(-0.5, -0.5), (1.5, 1.5)])

    saved(folder, draw, units=METRES)
    assert solved(folder)["total_load"] == pytest.approx(23)


def test_an_inverted_clip_within_a_face_leaves_a_hole(folder):
    def draw(space):
        floor = space.doc.blocks.new("floor")
        floor.add_3dface(box(0, 0, 6, 4), **on("SLAB"))
        clip = XClip(space.add_blockref("floor", (0, 0)))
        clip.set_block_clipping_path([(1, 1), (3, 2)])
        clip.invert_clipping_path(ignore_acad_compatibility=True)

    saved(folder, draw, units=METRES)
    assert solved(folder)["total_load"] == pytest.approx(22)


def test_a_periodic_spline_closes_despite_round_off(folder):
    angles = 2 * np.pi * (np.arange(13) % 10) / 10
    points = np.column_stack([4.6 * np.cos(angles), 3.2 * np.sin(angles)])
    knots = np.arange(-3, 14) / 10

    def draw(space):
        spline = space.add_spline(**on("SLAB"))
        spline.control_points = points.tolist()
        spline.knots = knots.tolist()
        spline.closed = True

    saved(folder, draw, units=METRES)
    curve, t = BSpline(knots, points, 3), np.arange(1000) / 1000
    area = np.mean(curve(t)[:, 0] * curve(t, 1)[:, 1])  # the integral of x dy
    assert solved(folder, size=1)["total_load"] == pytest.approx(area, rel=2e-4)


def test_a_layer_of_columns_acts_as_the_list_of_them(folder):
    xs = (1, 6)

    def draw(space):
        loop(space, box(0, 0, 8, 11))
        loop(space.doc.blocks.new("column"), box(-0.2, -0.2, 0.2, 0.2), "0")
        for x in reversed(xs):
            space.add_blockref("column", (x, 10), **on("COLUMNS"))
            loop(space, box(x - 0.2, 0.8, x + 0.2, 1.2), "COLUMNS")
            space.add_circle((x, 5.5), 0.25, **on("COLUMNS"))

    saved(folder, draw, units=METRES)
    drawn = solved(folder, 'support = [{ on = "COLUMNS" }]')
    rows = {1: "size = [0.4, 0.4]", 5.5: "radius = 0.25", 10: "size = [0.4, 0.4]"}
    entries = [f"{{ at = [{x}, {y}], {shape} }}" for y, shape in rows.items() for x in xs]
    listed = solved(folder, f"support = [{', '.join(entries)}]")
    assert list(drawn["reactions"]) == [f"COLUMNS {number}" for number in range(1, 7)]
    forces = list(listed["reactions"].values())
    assert list(drawn["reactions"].values()) == pytest.approx(forces, rel=1e-3)
    assert greatest_deflection(drawn) == pytest.approx(greatest_deflection(listed), rel=1e-3)
    assert not drawn["warnings"]


def test_a_loop_across_the_outline_is_a_notch_and_the_warning_makes_it_a_balcony(folder):
    def draw(space):
        loop(space, box(0, 0, 8, 6))
        loop(space, box(7.5, 1, 10, 5))

    saved(folder, draw, units=METRES)
    notched = solved(folder)
    (warning,) = [text for text in notched["warnings"] if "notch" in text]
    assert "2.5 by 4 from (7.5, 1)" in warning
    assert notched["total_load"] == pytest.approx(46)
    points = json.loads(re.search(r"inside = (\[\[.*?\]\])", warning)[1])
    assert solved(folder, inside=points)["total_load"] == pytest.approx(56)


def lines_alone(corners):
    """Return the text of an ENTITIES section, with a LINE for each side."""
    sides = zip(corners, [*corners[1:], corners[0]], strict=True)
    lines = [f"0 LINE 8 SLAB 10 {a} 20 {b} 11 {c} 21 {d}" for (a, b), (c, d) in sides]
    return f"0 SECTION 2 ENTITIES {' '.join(lines)} 0 ENDSEC 0 EOF ".replace(" ", "\n")


def test_a_file_without_a_header_has_no_units(folder):
    write(folder / "plan.dxf", lines_alone(box(0, 0, 6000, 4000)))
    summary = solved(folder, scale=0.001)
    assert summary["total_load"] == pytest.approx(24)
    assert summary["notes"][0].startswith("plan.dxf states no units")


def test_a_header_without_its_end_is_repaired(folder):
    header = "0 SECTION 2 HEADER 9 $ACADVER 1 AC1009 ".replace(" ", "\n")
    write(folder / "plan.dxf", header + lines_alone(box(0, 0, 6, 4)))
    summary = solved(folder)
    assert summary["total_load"] == pytest.approx(24)
    assert "was repaired" in summary["notes"][1]


def test_a_plan_in_a_layout_is_read(folder):
    def draw(space):
        sheet = space.doc.layout("Layout1")
        loop(sheet, box(0, 0, 6, 4))
        loop(sheet, box(1, 1, 2, 2))

    saved(folder, draw, units=METRES)
    summary = solved(folder)
    assert summary["total_load"] == pytest.approx(23)
    assert "'Layout1'" in summary["notes"][1]


def test_an_upright_circle_on_an_unused_layer_is_left_out(folder):
    def draw(space):
        loop(space, box(0, 0, 6, 4))
        space.add_circle((1, 1), 0.2, **on("PIPES", extrusion=(0, 1, 0)))

    saved(folder, draw, units=METRES)
    summary = solved(folder)
    assert summary["total_load"] == pytest.approx(24)
    assert re.search("CIRCLE .* 'PIPES' .* left out", summary["notes"][1])


def test_two_storeys_are_refused_until_one_is_picked(folder, capsys):
    def draw(space):
        loop(space, box(0, 0, 10, 8))
        loop(space, box(2, 2, 8, 6), elevation=3)

    saved(folder, draw, units=METRES)
    assert "at the elevations 0, 3" in refusal(folder, capsys)
    areas = [solved(folder, elevation=elevation)["total_load"] for elevation in (0, 3)]
    assert areas == pytest.approx([80, 24])


def test_two_views_are_refused_until_one_is_picked(folder, capsys):
    def draw(space):
        for corners in (box(0, 0, 8, 6), box(1, 1, 3, 2), box(11, 0, 17, 4)):
            loose(space, corners, "SLAB")

    saved(folder, draw, units=METRES)
    suggested = json.loads(re.search(r"inside = (\[.*?\])", refusal(folder, capsys))[1])
    areas = [solved(folder, inside=point)["total_load"] for point in (suggested, [12, 1])]
    assert areas == pytest.approx([46, 24])


def test_a_wall_just_outside_is_named_and_a_larger_snap_takes_it_in(folder):
    def draw(space):
        loop(space, box(0, 0, 8, 6))
        for ends in ([(0, 0), (8, 0)], [(8.01, 0), (8.01, 6)], [(8, 6), (0, 6)], [(0, 6), (0, 0)]):
            space.add_line(*ends, **on("WALLS"))

    saved(folder, draw, units=METRES)
    (warning,) = solved(folder, ON_WALLS)["warnings"]
    assert re.search(r"'WALLS' misses .* from \(8.01, 0\) to \(8.01, 6\), 0.01 off", warning)
    m, n = np.meshgrid(np.arange(1, 60, 2), np.arange(1, 60, 2))
    terms = (-1) ** ((m + n) // 2 - 1) / (m * n * ((m / 8) ** 2 + (n / 6) ** 2) ** 2)
    navier = 16 / np.pi**6 / RIGIDITY * terms.sum()
    snapped = solved(folder, ON_WALLS, snap=0.02, size=1)
    assert greatest_deflection(snapped) == pytest.approx(navier, rel=1e-3)
    assert not snapped["warnings"]


def test_walls_by_their_faces_draw_a_warning_or_become_centre_lines(folder):
    def draw(space):
        loop(space, box(0, 0, 6.2, 4))
        loop(space, box(0, 0, 0.2, 4), "WALLS")
        loop(space, box(6, 0, 6.2, 4), "WALLS")

    saved(folder, draw, units=METRES)
    assert "layer 'WALLS' has both faces" in solved(folder, ON_WALLS)["warnings"][0]
    centred = solved(folder, ON_WALLS, walls=["WALLS"])
    assert not centred["warnings"]
    # Without Poisson's effect it is a beam of span 6, with overhangs of 0.1.
    assert (
        command(folder, CASE + ON_WALLS, "--set=mesh.walls=WALLS", "--set=material.poisson=0") == 0
    )
    beam = (5 * 6**4 / 384 - 0.1**2 * 6**2 / 16) / (30e9 * 0.2**3 / 12)
    assert greatest_deflection(summary_in(folder / "out")) == pytest.approx(beam, rel=1e-3)
