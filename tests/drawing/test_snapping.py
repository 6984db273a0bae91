"""Careless drawings give the plate that was meant."""

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.cases import command, summary_in
from support.drawings import box, corners_of, length

pytestmark = pytest.mark.gmsh
CONCRETE = cdg.Material(poisson=0.2, young=30e9, thickness=0.2)
RIGIDITY = 30e9 * 0.2**3 / 12 / 0.96


SLAB = box(0, 0, 8, 6)


def navier(a=8, b=6):
    """The deflection at the centre of the simply supported slab under 1e4."""
    m, n = np.meshgrid(*[np.arange(1, 200, 2)] * 2)
    terms = (-1.0) ** ((m + n) // 2 - 1) / (m * n * (m**2 / a**2 + n**2 / b**2) ** 2)
    return 16e4 / np.pi**6 / RIGIDITY * terms.sum()


def solved(mesh, *walls):
    supports = [cdg.SimplySupported(side) for side in ("outer", *walls)]
    return cdg.solve(cdg.Plate(mesh, CONCRETE, supports, [cdg.Pressure(1e4)]))


def test_a_wall_that_stops_short_carries_its_load(folder):
    case = """
        mesh = { polygon = [[0, 0], [8, 0], [8, 6], [0, 6]], size = 0.6, lines.wall = [[4, 1e-4], [4, 6]] }
        material = { poisson = 0.2, young = 30e9, thickness = 0.2 }
        load.pressure = 1e4
        boundary = [{ on = ["outer", "wall"], type = "simply_supported" }]
        output = { figure = false, fields = false }
    """  # noqa: E501
    assert command(folder, case) == 0
    summary = summary_in(folder / "out")
    exact = solved(cdg.polygon(SLAB, 0.6, lines={"wall": [(4, 0), (4, 6)]}), "wall")
    assert summary["reactions"]["wall"] == pytest.approx(exact.reactions["wall"], rel=1e-8)
    assert "line 'wall' from (4, 0.0001) to (4, 0)" in summary["notes"][0]


@pytest.mark.parametrize(
    "drawing",
    [
        {"corners": [*SLAB, (0, 1e-12)]},
        {"corners": [*SLAB, (0, -1e-4)], "sides": list("senw")},
        {"regions": {"a": box(0, 0, 4, 6), "b": box(4.0001, 0, 8, 6.0003)}},
        {"regions": {"a": cdg.Circle((4.1, 1), 1), "b": cdg.Circle((4.1, 2.5004), 0.5)}},
        {"regions": {"a": cdg.Circle((1, 0.9995), 1)}, "lines": {"b": [(0, 2), (8, 2)]}},
        {"regions": {"a": cdg.Circle((4.1, 1.02), 1)}},
        {"regions": {"a": cdg.Circle((4, 3), 1), "b": cdg.Circle((4.0003, 3), 1.0002)}},
    ],
    ids=["closing", "overshoot", "abutting", "tangent", "in a corner", "close", "twice"],
)
def test_near_misses_leave_the_slab_as_it_is(drawing):
    solution = solved(cdg.polygon(**{"corners": SLAB, "size": 1, **drawing}))
    assert solution.probe((4, 3)).deflection == pytest.approx(navier(), rel=2e-5)
    assert not any("sliver" in note for note in solution.notes)


def test_sides_keep_their_numbers_and_names_when_corners_merge():
    mesh = cdg.polygon([(0, 0), (8, 0), (8, 1e-4), (8, 6), (0, 5)], 3, sides=list("abcde"))
    expected = [8, 0, 6, 65**0.5, 5]
    assert [length(mesh, side) for side in "12345"] == pytest.approx(expected)
    assert [length(mesh, side) for side in "abcde"] == pytest.approx(expected)


def test_points_go_onto_edges_and_crossings():
    lines = {"a": [(2, 2), (6, 4)], "b": [(2, 4), (6, 2)]}
    points = [(3, 0.33334), (4.001, 3.0005), (1, 5)]
    mesh = cdg.polygon([(0, 0), (9, 1), (8, 6), (0, 6)], 3, lines=lines, points=points)
    edge, crossing = mesh.names.moved.values()
    assert edge == pytest.approx((3, edge[0] / 9), abs=1e-6)
    assert crossing == pytest.approx((4, 3), abs=1e-12)
    assert np.abs(corners_of(mesh) - complex(*edge)).min() < 1e-12


def test_a_wall_stays_straight_when_an_earlier_one_ends_near_it():
    lines = {"stem": [(4, 0), (4, 2.999)], "bar": [(0, 3), (8, 3)]}
    mesh = cdg.polygon(SLAB, 3, lines=lines)
    assert [length(mesh, name) for name in lines] == pytest.approx([6, 16], rel=1e-12)


def test_a_slit_thinner_than_the_distance_stays_open():
    mesh = cdg.polygon(SLAB, 3, holes=[box(3, 2, 3.001, 4)])
    assert length(mesh, "holes") == pytest.approx(4.002)


@pytest.mark.parametrize(
    ("touching", "overlapping", "at"),
    [
        ([box(4, 2, 5, 3), box(5, 3, 6, 4)], [box(4, 2, 5, 3), box(4.99, 2.99, 6, 4)], "(5, 3)"),
        ([cdg.Circle((4.1, 1), 1)], [cdg.Circle((4.1, 0.997), 1)], "(4.1, 0)"),
    ],
    ids=["corners", "tangent"],
)
def test_openings_that_touch_act_as_if_they_overlapped(touching, overlapping, at):
    first, second = (solved(cdg.polygon(SLAB, 1, holes=holes)) for holes in (touching, overlapping))
    assert first.probe((3, 3)).deflection == pytest.approx(second.probe((3, 3)).deflection, 3e-3)
    assert f"no width at {at}" in first.notes[-1]


def test_without_snapping_the_sliver_is_named():
    regions = {"a": box(0, 0, 4, 6), "b": box(4.0001, 0, 8, 6)}
    (note,) = cdg.polygon(SLAB, 1, regions=regions, snap=0).names.notes
    assert "a sliver 0.0001 wide remains near (4" in note
    assert "region 'a'" in note
    assert "region 'b'" in note


@pytest.mark.parametrize("seed", range(4))
def test_careless_drawings_in_any_units_and_places(seed):
    random = np.random.default_rng(seed)
    unit = 1000.0 ** (seed % 3 - 1) * np.exp(1j * random.uniform(0, 7))
    origin = 1e5 * unit * (seed % 2)

    def drawn(points, error=6e-4):
        z = np.array(points) @ [1, 1j] + random.uniform(-error, error, (len(points), 2)) @ [1, 1j]
        return [(w.real, w.imag) for w in origin + unit * z]

    mesh = cdg.polygon(
        drawn(SLAB, 0),
        2 * abs(unit),
        holes=[drawn(box(1, 1, 2, 2)), drawn(box(2, 2, 3, 3))],
        lines={"stem": drawn([(6, 0), (6, 3)]), "bar": drawn([(3, 3), (8, 3)])},
        regions={"bay": drawn(box(6, 0, 8, 3)), "strip": drawn(box(0, 3, 8, 6))},
        points=drawn([(6, 3), (8, 6), (4, 3), (0, 1)]),
    )
    z = corners_of(mesh) / abs(unit)
    sides = np.roll(z, 1, axis=1) - z
    areas = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) / 2
    assert areas.sum() == pytest.approx(46, abs=0.01)
    assert (areas / np.abs(sides).max(axis=1) ** 2).min() > 0.05


@pytest.mark.parametrize("snap", [-1, 2, float("nan")])
def test_a_bad_distance_is_refused(snap):
    with pytest.raises(cdg.InputError, match="snap"):
        cdg.polygon(SLAB, 1, snap=snap)
