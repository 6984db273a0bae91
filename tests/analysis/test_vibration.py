"""Natural modes. The values for squares come from a conforming spline code and a Ritz code."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.linalg import null_space
from scipy.optimize import brentq

import cdg_fenicsx as cdg

from support.cases import BEAM, command, read_piece, summary_in
from support.plates import METHODS, UNIT, beam, ply, unit_square

SYMMETRIC = [name for name in METHODS if name != "nipg"]
HINGED = [cdg.SimplySupported("all")]
NAVIER = np.sort([np.pi**2 * (m * m + n * n) for m in range(1, 9) for n in range(1, 9)])
# The first roots of a beam's equation, squared.
CANTILEVER, PROPPED = 1.875104068712**2, 3.926602312048**2


def angular(solution):
    return 2 * np.pi * np.array([mode.frequency for mode in solution.modes])


def vibrate(plate, modes, method=None, **options):
    return cdg.vibrate(plate, modes, method, **{"added_mass": 1, "estimate": False, **options})


@pytest.mark.every_case
@pytest.mark.parametrize("name", SYMMETRIC)
def test_twenty_modes_of_a_simply_supported_square(name):
    solution = vibrate(cdg.Plate(unit_square(14), UNIT, HINGED), 20, cdg.Method(name))
    assert angular(solution) == pytest.approx(NAVIER[:20], rel=1e-5)
    assert solution.modes[0].mass_share == pytest.approx(64 / np.pi**4, rel=1e-6)
    assert solution.warnings == ()


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("supports", "expected", "tolerance"),
    [
        ([cdg.Clamped("all")], [35.9851911, 73.3938455, 73.3938455, 108.2165017], 1e-6),
        ([], [13.4681974, 19.5961374, 24.2702009, 34.800891, 34.800891], 1e-6),
        ([cdg.Clamped("left")], [3.471, 8.506, 21.284], 1.5e-4),
    ],
    ids=["clamped", "free", "cantilever"],
)
def test_squares(supports, expected, tolerance):
    solution = vibrate(cdg.Plate(unit_square(4), UNIT, supports), len(expected), tolerance=2e-3)
    assert angular(solution) == pytest.approx(expected, rel=tolerance)
    assert solution.error_estimate < 2e-3


@pytest.mark.every_case
def test_a_ply():
    solution = cdg.vibrate(cdg.Plate(unit_square(8), ply(), HINGED), 3, estimate=False)
    assert angular(solution) == pytest.approx([15.2277943, 20.368197, 32.3316729], rel=1e-6)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_eigenvalues_converge_at_twice_the_energy_order_and_know_it(degree):
    errors = []
    for cells in (32, 64) if degree == 2 else (8, 16):
        solution = vibrate(
            cdg.Plate(unit_square(cells), UNIT, HINGED), 3, cdg.Method(degree=degree), estimate=True
        )
        errors.append(np.abs(angular(solution) / NAVIER[:3] - 1))
        ratios = [mode.error_estimate for mode in solution.modes] / errors[-1]
        assert ((ratios > 1) & (ratios < 5)).all()
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * (degree - 1), abs=0.25)


@pytest.mark.every_case
def test_equal_parts_repeat_every_frequency():
    """Clamped lines part the plate into nine equal squares."""
    lines = [cdg.Clamped(where=f"{axis} == {at}", interior=True) for axis in "xy" for at in (1, 2)]
    plate = cdg.Plate(cdg.rectangle((0, 0), (3, 3), 12), UNIT, [cdg.Clamped("all"), *lines])
    assert angular(vibrate(plate, 10)) == pytest.approx([35.9851911] * 9 + [73.3938455], rel=1e-3)


def test_a_bed_beams_and_added_mass_take_part():
    material = cdg.Material(poisson=0, rigidity=1, thickness=0.01, density=100)
    plate = replace(beam([cdg.Clamped("left")], []), material=material)
    bedded = vibrate(replace(plate, foundation=6), 1, added_mass=2)
    assert angular(bedded) ** 2 == pytest.approx((CANTILEVER**2 + 6) / 3, rel=1e-7)
    ribs = cdg.Beam(["top", "bottom"], rigidity=2, mass=2)
    assert angular(
        vibrate(replace(plate, supports=[*plate.supports, ribs]), 1, added_mass=0)
    ) == pytest.approx(CANTILEVER, 1e-7)
    floating = vibrate(replace(plate, supports=[], foundation=8), 3)
    assert angular(floating) == pytest.approx([2, 2, 2], rel=1e-8)


def test_a_beam_within_the_plate_has_its_mass_once():
    """Its rigidity over its mass is the plate's, so it leaves the frequency as it is."""
    rib = cdg.Beam(where="y == 0.25", interior=True, rigidity=2, mass=2)
    solution = vibrate(beam([cdg.Clamped("left"), rib], []), 1)
    assert angular(solution) == pytest.approx(CANTILEVER, 1e-7)


def test_springs_and_columns_take_part():
    def equation(b):
        return b**3 * (1 + np.cos(b) * np.cosh(b)) - 10 * (
            np.cos(b) * np.sinh(b) - np.sin(b) * np.cosh(b)
        )

    sprung = vibrate(beam([cdg.Clamped("left"), cdg.Elastic("right", stiffness=10)], []), 1)
    assert angular(sprung) == pytest.approx(brentq(equation, 2, 3.5) ** 2, rel=1e-7)
    places = [(0.1, 0.2), (0.93, 0.1), (0.5, 0.85)]
    plate = cdg.Plate(unit_square(4), UNIT, [cdg.Column(at) for at in places])
    assert angular(vibrate(plate, 2, tolerance=5e-3)) == pytest.approx(_ritz(places)[:2], rel=2e-3)


def _ritz(places, degree=30):
    """Return the frequencies of the unit square on point columns, from Legendre's polynomials."""
    points, weights = legendre.leggauss(degree + 1)
    series = np.diag(np.sqrt(2 * np.arange(degree) + 1))
    value, slope, bend = (
        legendre.legval(points, legendre.legder(series, m, 2)) * np.sqrt(weights / 2)
        for m in range(3)
    )
    xx, yy, xy = np.kron(bend, value), np.kron(value, bend), np.kron(slope, slope)
    stiffness = xx @ (xx + 0.3 * yy).T + yy @ (yy + 0.3 * xx).T + 1.4 * xy @ xy.T
    free = null_space([np.kron(*legendre.legval(2 * np.array(at) - 1, series).T) for at in places])
    return np.sqrt(np.linalg.eigvalsh(free.T @ stiffness @ free))


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("end", "load", "expected"),
    [
        (cdg.Friction("right", bound=0.5), 1, PROPPED),
        (cdg.Friction("right", bound=0.2), 1, CANTILEVER),
        (cdg.Resting("right"), 1, PROPPED),
        (cdg.Resting("right"), -1, CANTILEVER),
    ],
)
def test_what_holds_is_held_and_the_rest_is_free(end, load, expected):
    solution = vibrate(beam([cdg.Clamped("left"), end], [cdg.Pressure(load)]), 1, estimate=True)
    assert angular(solution) == pytest.approx(expected, rel=1e-6)
    assert "small motions about the solved state" in solution.notes[0]


def test_a_bed_counts_where_it_touches():
    ground = cdg.Foundation(50, tension=False)
    for load, added in ((1, 50), (-1, 0)):
        plate = beam([cdg.Clamped("left")], [cdg.Pressure(load)], foundation=ground)
        assert angular(vibrate(plate, 1)) ** 2 == pytest.approx(CANTILEVER**2 + added, rel=1e-7)


@pytest.mark.parametrize("tension", [True, False])
def test_a_stiff_bed_adds_to_every_eigenvalue_of_the_free_plate(tension):
    ground = cdg.Foundation(1e7, tension=tension)
    plate = cdg.Plate(unit_square(6), UNIT, loads=[cdg.Pressure(1)], foundation=ground)
    expected = [0, 0, 0, 13.4681974**2, 19.5961374**2]
    assert angular(vibrate(plate, 5)) ** 2 - 1e7 == pytest.approx(expected, abs=1e-3)


def test_a_part_without_mass():
    """A massless arm carries nothing, so the rest is a cantilever of length 0.6."""
    solution = vibrate(beam([cdg.Clamped("left")], []), 1, added_mass="x < 0.6")
    assert angular(solution) == pytest.approx(CANTILEVER / 0.36, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": cdg.Method("nipg")}, cdg.InputError, "nipg is not symmetric"),
        ({"added_mass": 0}, cdg.InputError, "no mass"),
        ({"modes": 400}, cdg.InputError, "too few for 400 modes"),
        ({"method": cdg.Method(degree=3, penalty=1)}, cdg.SolveError, "not coercive"),
        (
            {"method": cdg.Method("lcdg", degree=2, penalty=1e-6, lifting_degree=0), "modes": 12},
            cdg.SolveError,
            "mode of the penalty",
        ),
    ],
)
def test_faults_are_named(options, error, message):
    with pytest.raises(error, match=message):
        vibrate(cdg.Plate(unit_square(3), UNIT, HINGED), **{"modes": 3, **options})


def test_contact_needs_a_load_and_a_coarse_mesh_draws_a_warning():
    with pytest.raises(cdg.InputError, match="need a load"):
        vibrate(beam([cdg.Clamped("left"), cdg.Resting("right")], []), 1)
    rough = vibrate(cdg.Plate(unit_square(2), UNIT, HINGED), 12, estimate=True)
    assert "too coarse" in rough.warnings[0]
    assert "1 motion(s)" in vibrate(beam([cdg.SimplySupported("left")], []), 1).warnings[0]


@pytest.mark.every_case
def test_the_command_writes_the_modes(folder):
    assert (
        command(
            folder, BEAM + "[vibration]\nmodes = 2\nadded_mass = 4\n", "--set=output.figure=true"
        )
        == 0
    )
    first, _ = summary_in(folder / "out")["modes"]
    assert first["frequency"] == pytest.approx(
        CANTILEVER / (4 * np.pi), rel=first["error_estimate"]
    )
    assert first["mass_share"] == pytest.approx(0.6131, abs=1e-4)
    pieces = [read_piece(path) for path in (folder / "out").glob("fields/mode1-*.vtu")]
    assert max(piece.point_data["deflection"].max() for piece in pieces) == pytest.approx(1)
    assert (folder / "out" / "modes.png").exists()
