"""Williams's exponents, against the closed forms of their characteristic equations."""

import numpy as np
import pytest

from cdg_fenicsx.results.wedge import (
    MOMENTS,
    REGULAR,
    SHEAR,
    Ray,
    Sector,
    count_exponents,
    severity,
)

pytestmark = pytest.mark.serial
RAYS = {
    "C": Ray(True, True, True),
    "S": Ray(True, True, False),
    "G": Ray(True, False, True),
    "F": Ray(True, False, False),
}
NU = 0.3
RATIO = (1 - NU) / (3 + NU)
EQUATIONS = {
    "CC": lambda z, a: np.sin(z * a) ** 2 - z**2 * np.sin(a) ** 2,
    "FF": lambda z, a: np.sin(z * a) ** 2 - (RATIO * z * np.sin(a)) ** 2,
    "SS": lambda z, a: np.sin(z * a) ** 2 - np.sin(a) ** 2,
    "CF": lambda z, a: np.sin(z * a) ** 2 + RATIO * (z * np.sin(a)) ** 2 - 4 / (3 + NU) / (1 - NU),
    "CS": lambda z, a: np.sin(2 * z * a) - z * np.sin(2 * a),
    "SF": lambda z, a: np.sin(2 * z * a) + RATIO * z * np.sin(2 * a),
}


def wedge(pair, degrees):
    return (Sector(np.radians(degrees), 1.0, RAYS[pair[0]], RAYS[pair[1]]),)


@pytest.mark.parametrize("pair", EQUATIONS)
def test_exponents_are_the_roots_of_the_closed_forms(pair):
    starts = (np.linspace(0.01, 2, 60)[:, None] + 1j * np.linspace(0.001, 1.5, 8)).ravel()
    for degrees in np.arange(33, 360, 13):
        angle = np.radians(degrees)
        roots = starts
        with np.errstate(all="ignore"):
            for _ in range(60):
                value, ahead = (EQUATIONS[pair](roots + h, angle) for h in (0, 1e-7))
                roots = roots - value * 1e-7 / (ahead - value)
            roots = roots[np.abs(EQUATIONS[pair](roots, angle)) < 1e-12]
        roots = np.unique(np.concatenate([roots, roots.conj()]).round(5) + 0.0)
        for low, high in ((0.001, 0.98), (1.02, 1.98)):
            expected = ((roots.real > low) & (roots.real < high)).sum()
            assert count_exponents(wedge(pair, degrees), NU, low, high) == expected, degrees


@pytest.mark.parametrize(
    ("pair", "degrees", "expected"),
    [
        *[(pair, 90, REGULAR) for pair in ("CC", "SS", "CS", "SG", "CG", "GG", "FG")],
        *[(pair, 180, REGULAR) for pair in ("CC", "SS", "FF", "GG")],
        *[(pair, 180, MOMENTS) for pair in ("CS", "CF", "SF", "SG", "FG")],
        ("CF", 90, SHEAR),  # λ = 1.069 ± 0.439i
        ("FF", 90, SHEAR),  # λ = 1.757
        ("SS", 179, MOMENTS),  # λ = 1/179
        ("CC", 360, MOMENTS),  # λ = 1/2
    ],
)
def test_known_corners(pair, degrees, expected):
    assert severity(wedge(pair, degrees), NU) == expected


def test_lines_inside_the_plate():
    wall, seam = Ray(False, True, False), Ray(False, False, False)
    # The even part at a wall's end is clamped and guided, with λ = 1/2; the odd part is regular.
    assert count_exponents((Sector(2 * np.pi, 1, wall, wall),), NU, 0.49, 0.51) == 1
    assert severity((Sector(np.pi / 2, 1, wall, wall),) * 4, NU) == REGULAR
    for contrast, expected in ((1, REGULAR), (8, MOMENTS), (1 / 8, MOMENTS)):
        corner = Sector(np.pi / 2, contrast, seam, seam), Sector(1.5 * np.pi, 1, seam, seam)
        assert severity(corner, NU) == expected
        assert (
            severity((Sector(np.pi, contrast, seam, seam), Sector(np.pi, 1, seam, seam)), NU) == 0
        )
