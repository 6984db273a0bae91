"""Williams's analysis of a point at which sectors of plate meet.

Near it u = r^(λ+1) F(θ), so moments go as r^(λ-1) and third derivatives as r^(λ-2). The exponents
λ are the zeros of the determinant of the conditions on the rays that bound the sectors.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.parallel import Array

REGULAR, SHEAR, MOMENTS = range(3)  # what is unbounded; each includes those before it
SLIGHT = 0.02  # r^-0.02 grows by 15 % over three decades, and counts as bounded
_LEAST = 1e-3  # rigid motions have λ = 0
_HEIGHTS = np.append(0, np.geomspace(1e-5, 2, 48))  # of Im λ, graded for zeros on the real axis


class Ray(NamedTuple):
    """What holds on a line that leaves the point. `moment` is an applied one, on any scale."""

    boundary: bool
    holds_deflection: bool
    holds_slope: bool
    moment: float = 0.0
    hinged: bool = False


class Sector(NamedTuple):
    """Plate between two rays, anticlockwise. Past an interior `last` lies the next sector.

    An anisotropic one has the direction of its `middle`, and the nine `moduli` over its rigidity.
    """

    angle: float
    rigidity: float
    first: Ray
    last: Ray
    middle: float = 0.0
    moduli: tuple[float, ...] = ()


@lru_cache(maxsize=4096)
def severity(sectors: tuple[Sector, ...], poisson: float | None) -> int:
    """Tell what is unbounded where these sectors meet, under a load that excites every term."""
    if count_exponents(sectors, poisson, _LEAST, 1 - SLIGHT):
        return MOMENTS
    matrix, applied = _conditions(sectors, poisson, np.ones(1))
    if applied.any():  # unless some r² F(θ) carries the applied moments, they need r² log r
        found = np.linalg.lstsq(matrix[0], applied, rcond=1e-9)[0]
        return MOMENTS if np.abs(matrix[0] @ found - applied).max() > 1e-3 else SHEAR
    return SHEAR if count_exponents(sectors, poisson, 1 + SLIGHT, 2 - SLIGHT) else REGULAR


def count_exponents(
    sectors: tuple[Sector, ...], poisson: float | None, low: float, high: float
) -> int:
    """Count the λ with a real part between `low` and `high`, by the argument principle."""
    across = np.linspace(high, low, 32) + 1j * _HEIGHTS[-1]
    path = np.concatenate([high + 1j * _HEIGHTS, across, low + 1j * _HEIGHTS[::-1]])
    phase = np.linalg.slogdet(_conditions(sectors, poisson, path)[0])[0]
    phase /= (path / np.abs(path)) ** (2 * len(sectors))  # the basis degenerates at λ = 0
    return round(np.angle(phase[1:] / phase[:-1]).sum() / np.pi)


def _conditions(
    sectors: tuple[Sector, ...], poisson: float | None, lam: Array
) -> tuple[Array, Array]:
    """Return for each λ the matrix that acts on the sectors' coefficients, and its right side."""

    def traces(number: int, side: int) -> Array:
        sector = sectors[number]
        theta, found = side * sector.angle / 2, np.zeros((4, len(lam), len(sectors), 4), complex)
        if poisson is None:
            found[:, :, number] = _anisotropic_traces(lam, sector.middle + theta, sector.moduli)
        else:
            found[:, :, number] = _traces(lam, theta, poisson)
        found[2:] *= sector.rigidity
        return found.reshape(4, len(lam), -1)

    rows: list[tuple[Array, float]] = []
    for number, sector in enumerate(sectors):
        ends = [(sector.first, traces(number, -1)), (sector.last, traces(number, 1))]
        for ray, (deflection, slope, moment, force) in ends:
            if ray.boundary:
                rows.append((deflection if ray.holds_deflection else force, 0.0))
                rows.append((slope, 0.0) if ray.holds_slope else (moment, ray.moment))
        ray, here = ends[1]
        if not ray.boundary:
            there = traces((number + 1) % len(sectors), -1)
            for held, motion, action in ((ray.holds_deflection, 0, 3), (ray.holds_slope, 1, 2)):
                released = ray.hinged and action == 2
                rows.append((here[action] if released else here[motion] - there[motion], 0.0))
                rows.append((here[motion] if held else here[action] - there[action], 0.0))
    return np.stack([row for row, _ in rows], axis=1), np.array([value for _, value in rows])


def _traces(lam: Array, theta: float, poisson: float) -> Array:
    """Return deflection, slope, moment and Kirchhoff's force on a ray, shape (4, λ, basis).

    The basis of F is cos kθ and sin(kθ)/k, for k = λ ± 1.
    """
    k = np.stack([lam + 1, lam - 1], axis=1)
    cos, sin = np.cos(k * theta), theta * np.sinc(k * theta / np.pi)
    value, slope = np.hstack([cos, sin]), np.hstack([-(k**2) * sin, cos])
    squares, lam = np.hstack([k, k]) ** 2, lam[:, None]
    moment = (lam + 1) * (1 + poisson * lam) - squares
    force = (lam + 1) ** 2 + (1 - poisson) * lam * (lam - 1) - squares
    return np.stack([value, slope, moment * value, force * slope])


def _anisotropic_traces(lam: Array, theta: float, moduli: tuple[float, ...]) -> Array:
    """The same for Lekhnitskii's basis (x + μ y)^(λ+1), with the plate equation's four roots μ."""
    for nudge in (1.0, 1.002):  # parts a double root, as an isotropic region has
        c = np.reshape(moduli, (3, 3)) * [1, 1, nudge]
        mu = np.roots([c[1, 1], 4 * c[1, 2], 2 * c[0, 1] + 4 * c[2, 2], 4 * c[0, 2], c[0, 0]])
        mu = np.append(mu := mu[mu.imag > 0], mu.conj())
        if abs(mu[0] - mu[1]) > 0.02 * abs(mu[0].imag):
            break
    cos, sin, turn = np.cos(theta), np.sin(theta), 1j * np.sign(mu.imag) * theta
    z, lam = cos + mu * sin, lam[:, None]
    value = np.exp((lam + 1) * (np.log(z / np.exp(turn)) + turn))
    xx, yy, xy = c @ np.array([np.ones(4), mu**2, 2 * mu])
    normal = xx * sin**2 + yy * cos**2 - 2 * xy * sin * cos
    twist = (yy - xx) * sin * cos + xy * (cos**2 - sin**2)
    shear = (xy + mu * yy) * cos - (xx + mu * xy) * sin
    bent = lam * (lam + 1) * value / z**2
    slope = (lam + 1) * value * (mu * cos - sin) / z
    return np.stack([value, slope, bent * normal, (lam - 1) * bent * (shear / z + twist)])
