"""DXF drawings, in the ways that people draw them."""

import math
import random

import ezdxf
import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.cli import main
from cdg_fenicsx.read.drawing_file import choose_layers, read_floor_plan

from support.cases import summary_in
from support.drawings import area, box, length, loose, on, saved
from support.plates import ROOT, UNIT

pytestmark = pytest.mark.gmsh
TERRACE = ROOT / "demos" / "cases" / "terrace"
QUARTER = math.tan(math.pi / 8)  # the bulge of a quarter circle


def slab(space):
    space.add_lwpolyline(box(0, 0, 8, 6), close=True)


def centre_deflection(mesh, support):
    plate = cdg.Plate(mesh, UNIT, [support("outer")], [cdg.Pressure(1)])
    solution = cdg.solve(plate)
    assert not solution.warnings
    return solution.probe((0, 0)).deflection


def test_the_terrace_agrees_with_an_independent_code(folder):
    arguments = ["solve", f"{TERRACE}.toml", "--out", str(folder), "--quiet"]
    assert main([*arguments, "--set", "output.figure=false"]) == 0
    summary = summary_in(folder)
    # NGSolve's HHJ method of degree 4, on its own exact geometry, graded to the wall's end.
    assert [probe["deflection"] for probe in summary["probes"]] == pytest.approx(
        [2.57827e-3, 1.74675e-4], abs=2e-6
    )
    plan = 54 + 4.5 * np.pi - (2.6 * 1.8 - (4 - np.pi) * 0.09) - np.pi * 0.9 * 0.45
    assert summary["total_load"] == pytest.approx(9 * plan + 8 * np.pi * 1.5**2, rel=1e-4)
    assert "millimeters; with scale 0.001 the plate measures 12 by 6" in summary["notes"][0]


@pytest.mark.parametrize(("version", "fmt"), [("R12", "asc"), ("R2018", "bin")])
def test_loose_strokes_chain_despite_gaps_overlaps_and_copies(folder, version, fmt):
    def draw(space):
        space.add_line((4, 2), (0, 2.0003), **on("Край"))
        space.add_line((0, 0), (3, 0))
        space.add_arc((4, 1), 1, 270, 90)
        space.add_line((4.0002, 0), (2, 0))
        for _ in range(2):
            space.add_line((0, 0), (0, 2))
            space.add_circle((4, 1), 0.5)
        loose(space, box(1, 0.5, 1.5, 1))
        loose(space, box(1.5, 1, 2, 1.5))
        space.add_text("plan")

    mesh = cdg.read_drawing(saved(folder, draw, version, fmt=fmt), 1)
    assert area(mesh) == pytest.approx(7.5 + np.pi / 4, rel=2e-4)
    assert length(mesh, "Край") == pytest.approx(4)
    assert length(mesh, "hole1") == pytest.approx(2)
    assert "left out of the drawing: 1 TEXT" in mesh.names.notes


def test_blocks_are_placed_mirrored_stretched_and_repeated(folder):
    def draw(space):
        slab(space)
        lobe = space.doc.blocks.new("lobe", base_point=(10, 10))
        lobe.add_lwpolyline([(10, 10, 0), (11, 10, QUARTER), (10, 11, 0)], "xyb", close=True)
        space.doc.blocks.new("pair").add_blockref("lobe", (0, 0), {"xscale": -1})
        space.add_blockref("pair", (2, 1), {"layer": "MIRRORED"})
        space.add_blockref("lobe", (5, 1), {"layer": "STRETCHED", "xscale": 2, "rotation": 30})
        space.add_blockref("lobe", (1, 4), {"layer": "ROW"}).grid((1, 3), (0, 2))
        upside_down = {"layer": "FLIPPED", "extrusion": (0, 0, -1)}
        space.add_lwpolyline([(-4, 2, 1), (-3, 2, 0)], "xyb", close=True, dxfattribs=upside_down)

    mesh = cdg.read_drawing(saved(folder, draw), 2, layers=["0"])
    expected = {"MIRRORED": 1 / 4, "STRETCHED": 1 / 2, "ROW": 3 / 4, "FLIPPED": 1 / 8}
    assert {name: area(mesh, name) / np.pi for name in expected} == pytest.approx(expected, 3e-4)
    assert area(mesh, "MIRRORED", "x") == pytest.approx(np.pi / 2 - 1 / 3, rel=1e-3)
    assert area(mesh, "FLIPPED", "y") == pytest.approx(np.pi / 4 - 1 / 12, rel=1e-3)


def test_other_layers_give_regions_and_lines_beside_those_of_the_case(folder):
    def draw(space):
        loose(space, box(0, 0, 8000, 6000), "Slab")
        loose(space, box(4000, 0.3, 8000, 3000), "store")
        space.add_lwpolyline([(0, 3000), (2000, 3000), (2000, 5999.5)], **on("wall"))
        space.add_circle((20000, 0), 100, **on("another view"))
        space.add_circle((1000, 1000), 100, **on("frozen"))
        space.doc.layers.add("frozen").freeze()

    mesh = cdg.read_drawing(
        saved(folder, draw), 2, layers=["SLAB"], scale=1e-3, holes=[box(5, 4, 6, 5)]
    )
    assert (mesh.regions, area(mesh), area(mesh, "store")) == (
        ["store"],
        pytest.approx(47),
        pytest.approx(12),
    )
    assert [length(mesh, name) for name in ("Slab", "wall", "hole1")] == pytest.approx([28, 10, 4])


@pytest.mark.parametrize("kind", ["arcs", "bulges", "rational spline", "fitted spline"])
def test_a_round_simple_support_meets_no_paradox(folder, kind):
    def draw(space):
        if kind == "arcs":
            space.add_arc((0, 0), 1, 10, 300)
            space.add_arc((0, 0), 1, 300, 10)
        elif kind == "bulges":
            space.add_polyline2d([(1, 0, -1), (-1, 0, -1)], "xyb", close=True)
        elif kind == "rational spline":
            space.add_spline().apply_construction_tool(ezdxf.math.rational_bspline_from_arc())
        else:
            turns = np.exp(2j * np.pi * np.arange(24) / 24)
            space.add_spline([(z.real, z.imag) for z in turns]).closed = True

    mesh = cdg.refine(cdg.read_drawing(saved(folder, draw), 0.5))
    assert centre_deflection(mesh, cdg.SimplySupported) == pytest.approx(5.3 / 1.3 / 64, rel=3e-4)


def test_an_ellipse_gives_the_classical_deflections(folder):
    mesh = cdg.read_drawing(
        saved(folder, lambda space: space.add_ellipse((0, 0), (2, 0), 0.5)), 0.4
    )
    assert centre_deflection(mesh, cdg.Clamped) == pytest.approx(16 / 8 / (3 + 8 + 48), rel=3e-4)
    # Ritz's method, with the ellipse's equation times the even polynomials up to degree 10.
    solution = cdg.solve(cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all")], [cdg.Pressure(1)]))
    assert solution.probe((0, 0)).deflection == pytest.approx(0.14234, rel=5e-4)
    (warning,) = solution.warnings
    assert "Reactions per length" in warning


def _gap(space):
    space.add_lwpolyline([(0, 0), (8, 0), (8, 6), (0, 6), (0, 0.05)], **on("SLAB"))


def _itself(space):
    space.doc.blocks.new("a").add_blockref("a", (1, 0))
    space.add_blockref("a", (0, 0))


@pytest.mark.parametrize(
    ("draws", "options", "cause"),
    [
        ([_gap], {}, r"'SLAB' ends at \(0, 0\), 0.05 from the next open end at \(0, 0.05\)"),
        ([slab, lambda s: s.add_arc((4, 3), 1, 0, 350)], {}, r"does not close.*\(5, 3\)"),
        (
            [slab, lambda s: s.add_circle((12, 3), 1, **on("SIDE"))],
            {},
            r"2 loops.*8 by 6 from \(0, 0\) on layer '0'; 2 by 2 from \(11, 2\) on layer 'SIDE'",
        ),
        ([slab, lambda s: [s.add_circle((4, 3), r) for r in (1, 2)]], {}, "3 loops"),
        ([lambda s: loose(s, [(0, 0), (2, 2), (2, 0), (0, 2)])], {}, r"crosses itself.*\(1, 1\)"),
        ([slab], {"layers": ["SLAB"]}, "unknown layer 'SLAB'; known: 0"),
        ([lambda s: s.add_text("plan")], {}, "no lines or curves, only 1 TEXT"),
        ([slab, lambda s: s.add_line((0, 0, 0), (1, 0, 1))], {}, "LINE .* does not lie flat"),
        ([_itself], {}, "holds itself"),
    ],
)
def test_a_drawing_that_leaves_doubt_is_refused(folder, draws, options, cause):
    path = saved(folder, lambda space: [draw(space) for draw in draws])
    with pytest.raises(cdg.InputError, match=cause):
        cdg.read_drawing(path, 1, **options)


@pytest.mark.serial
def test_damaged_files_meet_only_clean_refusals(folder):
    lines = TERRACE.with_suffix(".dxf").read_text().splitlines()
    first = lines.index("ENTITIES")
    last, path, refusals = lines.index("ENDSEC", first), folder / "plan.dxf", []
    for chance in map(random.Random, range(40)):
        changed, at = lines.copy(), chance.randrange(first, last)
        changed[at : at + 1] = chance.choice([[], ["nan"], ["1e308"], ["0"], ["-1"], ["x"]])
        path.write_text("\n".join(changed))
        try:
            read_floor_plan(path, 1, choose_layers(layers=["EDGE", "FACADE", "OPENINGS"]), 1)
        except cdg.InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 10
    assert all(text.startswith(str(path)) and "Error" not in text for text in refusals)
