"""Point masses, and load cases as mass."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import cdg_fenicsx as cdg

from support.plates import UNIT, beam, unit_square

HINGED = cdg.Plate(unit_square(6), UNIT, [cdg.SimplySupported("all")])
SPAN = [cdg.SimplySupported(["left", "right"])]


def angular(solution):
    return [2 * np.pi * mode.frequency for mode in solution.modes]


@pytest.mark.every_case
def test_a_point_mass_on_a_square():
    """In Navier's modes the frequency solves 1 = M ω² Σ φ(at)² / (ω_mn² - ω²)."""
    m, n = np.meshgrid(*[np.arange(1, 400)] * 2)
    squares = 4 * (np.sin(0.3 * np.pi * m) * np.sin(0.45 * np.pi * n)) ** 2
    own = np.pi**4 * (m * m + n * n) ** 2
    exact = brentq(lambda w: 0.5 * w**2 * (squares / (own - w**2)).sum() - 1, 1, 19.7)
    masses = [cdg.PointMass((0.3, 0.45), 0.5)]
    solution = cdg.vibrate(HINGED, 1, added_mass=1, point_masses=masses, tolerance=1e-2)
    assert abs(angular(solution)[0] / exact - 1) < solution.modes[0].error_estimate < 1e-3


def test_load_cases_count_as_mass():
    cases = {"finishes": [cdg.Pressure(10)], "live": cdg.Pattern([cdg.Pressure(20)], x=[0.5])}
    shares = {"finishes": 1, "live": 0.5}
    result = cdg.solve_combinations(
        HINGED, cases, modes=1, added_mass=2, mass_of=shares, gravity=10
    )
    assert angular(result["finishes"]) == pytest.approx([2 * np.pi**2 / np.sqrt(4)], rel=1e-6)


@pytest.mark.parametrize(
    "load",
    [
        cdg.LineLoad(along=[(0.5, 0), (0.5, 0.5)], force=2),
        cdg.PatchLoad((0.5, 0.25), 1, size=(1e-3, 0.5)),
    ],
    ids=["line", "patch"],
)
def test_a_weight_at_midspan_is_a_mass_on_a_spring(load):
    """The beam is a spring of 48 EI/L³, and its own mass is negligible."""
    options = {"modes": 1, "added_mass": 1e-6, "mass_of": {"weight": 1}, "gravity": 4}
    result = cdg.solve_combinations(beam(SPAN, []), {"weight": [load]}, **options)
    assert angular(result["weight"]) == pytest.approx([np.sqrt(24 / 0.25)], rel=1e-5)


def test_point_masses_may_be_nearly_all_the_mass():
    """A force at the centre of the square deflects it by 0.0116008 (Navier's series)."""
    masses = [cdg.PointMass((0.5, 0.5), 2)]
    solution = cdg.vibrate(HINGED, 1, added_mass=1e-4, point_masses=masses, tolerance=1e-2)
    assert angular(solution) == pytest.approx([(2 * 0.0116008) ** -0.5], rel=1e-3)
    with pytest.raises(cdg.InputError, match="no mass beside its point masses"):
        cdg.vibrate(HINGED, 1, point_masses=masses)


@pytest.mark.parametrize(
    ("load", "options", "message"),
    [
        (cdg.Pressure(1), {"gravity": None}, "needs `gravity`"),
        (cdg.Pressure("x - 0.5"), {}, "must not be negative"),
        (cdg.SelfWeight(1), {}, "would count twice"),
        (cdg.LineLoad("left", moment=1), {}, "has a moment or a temperature"),
        (cdg.Pressure(1), {"mass_of": {"lvie": 1}}, "mass_of.*lvie"),
        (cdg.Pressure(1), {"point_masses": [cdg.PointMass((3, 3), 1)]}, r"mass.*\(3, 3\)"),
    ],
    ids=["gravity", "negative", "twice", "moment", "name", "off the plate"],
)
def test_bad_input_names_its_cause(load, options, message):
    plate = replace(HINGED, material=cdg.Material(poisson=0, young=1, thickness=0.1, density=1))
    options = {"modes": 1, "mass_of": {"live": 1}, "gravity": 10} | options
    with pytest.raises(cdg.InputError, match=message):
        cdg.solve_combinations(plate, {"live": [load]}, **options)
