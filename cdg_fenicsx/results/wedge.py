"""Williams's analysis of a point at which sectors of plate meet.

Near it u = r^(λ+1) F(θ), so moments go as r^(λ-1) and third derivatives as r^(λ-2). The exponents
λ are the zeros of the determinant of the conditions on the rays that bound the sectors.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.parallel import Array

# What is unbounded; each includes those before it. From BEAM_SHEAR on, the plate's shear grows as
# 1/r or faster, so that its integral, the shear force in a beam through the point, has no limit.
REGULAR, SHEAR, BEAM_SHEAR, MOMENTS = range(4)
SLIGHT = 0.02  # r^-0.02 grows by 15 % over three decades, and counts as bounded
_LEAST_EXPONENT = 1e-3  # leaves out the rigid motions, which have λ = 0
_HEIGHTS = np.append(0, np.geomspace(1e-5, 2, 48))  # of Im λ, graded for zeros on the real axis
_STEPS_ACROSS = 32  # along the top of the contour, which is far from any zero
_BISECTIONS = 6  # which find an exponent to 0.01
_RANK_TOLERANCE = 1e-9  # singular values below this share of the greatest are round-off
_UNBALANCED = 1e-3  # of the greatest applied moment: a residual above it is no rounding error
_ANGLE_TERM = 3  # of a sector's four basis functions at λ = 1: r² θ, which is no polynomial
_DOUBLE_ROOT = 0.02  # Lekhnitskii's roots that lie closer give a basis that nearly degenerates
_NUDGE = 1.002  # on the twisting modulus, it parts such roots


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


class Imposed(NamedTuple):
    """What a beam or a spring imposes on the rays, for one term r^(λ+1) F(θ).

    Attributes:
        exponent: λ.
        values: For each sector's first and last ray: F, F' and the moment. Each acts only where
            the ray prescribes it.
    """

    exponent: int
    values: tuple[tuple[tuple[float, float, float], ...], ...]


class _Traces(NamedTuple):
    """What each basis function gives on a ray, in the shape (exponents, basis functions)."""

    deflection: Array
    slope: Array
    moment: Array
    force: Array  # Kirchhoff's effective shear force


@lru_cache(maxsize=4096)
def severity(
    sectors: tuple[Sector, ...], poisson: float | None, imposed: tuple[Imposed, ...] = ()
) -> int:
    """Tell what is unbounded where these sectors meet, under a load that excites every term.

    `poisson` is None for anisotropic sectors, which carry their own moduli.
    """
    if count_exponents(sectors, poisson, _LEAST_EXPONENT, 1 - SLIGHT):
        return MOMENTS
    levels = [_severity_of(sectors, poisson, term) for term in imposed]
    applied = tuple(((0.0, 0.0, s.first.moment), (0.0, 0.0, s.last.moment)) for s in sectors)
    if _right_side(sectors, applied).any():
        levels += [SHEAR, _severity_of(sectors, poisson, Imposed(1, applied))]
    levels.append(SHEAR if count_exponents(sectors, poisson, 1 + SLIGHT, 2 - SLIGHT) else REGULAR)
    return max(levels)


@lru_cache(maxsize=4096)
def first_exponent(sectors: tuple[Sector, ...], poisson: float | None) -> float:
    """Return the least real part of any λ by bisection, or about 1 if none is below that."""
    low, high = _LEAST_EXPONENT, 1 - SLIGHT
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if count_exponents(sectors, poisson, _LEAST_EXPONENT, middle):
            high = middle
        else:
            low = middle
    return (low + high) / 2


def _severity_of(sectors: tuple[Sector, ...], poisson: float | None, imposed: Imposed) -> int:
    """Tell what is unbounded in the term that meets the imposed values.

    A polynomial has bounded derivatives, and r² θ a shear of 1/r. If no r^(λ+1) F(θ) meets the
    values, the term has a factor log r, and so have its derivatives of order λ + 1.
    """
    matrix = _conditions(sectors, poisson, np.array([float(imposed.exponent)]))[0]
    right_side = _right_side(sectors, imposed.values)

    def is_met_by(columns: Array) -> bool:
        coefficients = np.linalg.lstsq(columns, right_side, rcond=_RANK_TOLERANCE)[0]
        return bool(np.abs(columns @ coefficients - right_side).max() <= _UNBALANCED)

    if not is_met_by(matrix):
        return MOMENTS if imposed.exponent == 1 else SHEAR
    if imposed.exponent == 1 and poisson is not None:
        is_polynomial = np.arange(matrix.shape[1]) % 4 != _ANGLE_TERM
        return REGULAR if is_met_by(matrix[:, is_polynomial]) else BEAM_SHEAR
    return REGULAR


def _right_side(sectors: tuple[Sector, ...], values: Sequence[Sequence[Sequence[float]]]) -> Array:
    """Order the values that are imposed on the rays as the rows of `_conditions` are."""
    rows = []
    for sector, (on_first, on_last) in zip(sectors, values, strict=True):
        for ray, (deflection, slope, moment), is_last in (
            (sector.first, on_first, False),
            (sector.last, on_last, True),
        ):
            along = deflection if ray.holds_deflection else 0.0
            across = slope if ray.holds_slope else moment
            if ray.boundary:
                rows += [along, across]
            elif is_last:
                rows += [0.0, along, 0.0, across]
    return np.array(rows)


def count_exponents(
    sectors: tuple[Sector, ...], poisson: float | None, low: float, high: float
) -> int:
    """Count the λ with a real part between `low` and `high`, by the argument principle.

    The zeros come in conjugate pairs, so the upper half of a contour around them is enough. Along
    it, the determinant's phase turns by π for each zero.
    """
    top = np.linspace(high, low, _STEPS_ACROSS) + 1j * _HEIGHTS[-1]
    path = np.concatenate([high + 1j * _HEIGHTS, top, low + 1j * _HEIGHTS[::-1]])
    matrices = _conditions(sectors, poisson, path)
    phase = np.linalg.slogdet(matrices).sign
    phase /= (path / np.abs(path)) ** (2 * len(sectors))  # the basis degenerates at λ = 0
    return round(np.angle(phase[1:] / phase[:-1]).sum() / np.pi)


def _conditions(sectors: tuple[Sector, ...], poisson: float | None, lam: Array) -> Array:
    """Return for each λ the matrix that acts on the sectors' coefficients."""

    def traces(number: int, side: int) -> _Traces:
        """Evaluate all sectors' basis functions on a sector's first (-1) or last (1) ray."""
        sector = sectors[number]
        theta = side * sector.angle / 2
        values = np.zeros((4, len(lam), len(sectors), 4), complex)
        if poisson is None:
            values[:, :, number] = _anisotropic_traces(lam, sector.middle + theta, sector.moduli)
        else:
            values[:, :, number] = _isotropic_traces(lam, theta, poisson)
        values[2:] *= sector.rigidity  # the moment and the force
        return _Traces(*values.reshape(4, len(lam), -1))

    conditions: list[Array] = []
    for number, sector in enumerate(sectors):
        if sector.first.boundary:
            conditions += _boundary_conditions(sector.first, traces(number, -1))
        if sector.last.boundary:
            conditions += _boundary_conditions(sector.last, traces(number, 1))
        else:
            beyond = traces((number + 1) % len(sectors), -1)
            conditions += _interface_conditions(sector.last, traces(number, 1), beyond)
    return np.stack(conditions, axis=1)


def _boundary_conditions(ray: Ray, traces: _Traces) -> list[Array]:
    """Return the two rows of a ray on the plate's edge."""
    return [
        traces.deflection if ray.holds_deflection else traces.force,
        traces.slope if ray.holds_slope else traces.moment,
    ]


def _interface_conditions(ray: Ray, here: _Traces, beyond: _Traces) -> list[Array]:
    """Return the four rows that vanish on a ray between two sectors."""
    return [
        here.deflection - beyond.deflection,
        here.deflection if ray.holds_deflection else here.force - beyond.force,
        here.moment if ray.hinged else here.slope - beyond.slope,
        here.slope if ray.holds_slope else here.moment - beyond.moment,
    ]


def _isotropic_traces(lam: Array, theta: float, poisson: float) -> _Traces:
    """Evaluate the basis cos kθ and sin(kθ)/k of F, for k = λ ± 1, on the ray at θ."""
    k = np.stack([lam + 1, lam - 1], axis=1)
    cos = np.cos(k * theta)
    sin_over_k = theta * np.sinc(k * theta / np.pi)
    value = np.hstack([cos, sin_over_k])
    slope = np.hstack([-(k**2) * sin_over_k, cos])
    k_squared = np.hstack([k, k]) ** 2  # F'' = -k² F
    lam = lam[:, None]
    moment_factor = (lam + 1) * (1 + poisson * lam) - k_squared
    force_factor = (lam + 1) ** 2 + (1 - poisson) * lam * (lam - 1) - k_squared
    return _Traces(value, slope, moment_factor * value, force_factor * slope)


def _anisotropic_traces(lam: Array, theta: float, moduli: tuple[float, ...]) -> _Traces:
    """Evaluate Lekhnitskii's basis z^(λ+1), with z = x + μ y, on the unit circle at θ."""
    stiffness, mu = _characteristic_roots(moduli)
    cos, sin = np.cos(theta), np.sin(theta)
    z = cos + mu * sin
    lam = lam[:, None]
    # The argument of z stays within π of ±θ, which picks the branch of its logarithm.
    winding = 1j * np.sign(mu.imag) * theta
    value = np.exp((lam + 1) * (np.log(z / np.exp(winding)) + winding))
    slope = (lam + 1) * value * (mu * cos - sin) / z

    # The curvatures (u_xx, u_yy, 2 u_xy) are (1, μ², 2μ) times the second derivative by z.
    second_derivative = lam * (lam + 1) * value / z**2
    xx, yy, xy = stiffness @ np.array([np.ones(4), mu**2, 2 * mu])
    normal = xx * sin**2 + yy * cos**2 - 2 * xy * sin * cos
    twist = (yy - xx) * sin * cos + xy * (cos**2 - sin**2)
    shear = (xy + mu * yy) * cos - (xx + mu * xy) * sin
    force = (lam - 1) * second_derivative * (shear / z + twist)
    return _Traces(value, slope, second_derivative * normal, force)


def _characteristic_roots(moduli: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the moduli as a matrix, and the four μ for which f(x + μ y) solves the plate equation.

    Where two roots coincide, as in an isotropic region, the moduli are changed a little.
    """
    for nudge in (1.0, _NUDGE):
        c = np.reshape(moduli, (3, 3)) * [1, 1, nudge]
        roots = np.roots([c[1, 1], 4 * c[1, 2], 2 * c[0, 1] + 4 * c[2, 2], 4 * c[0, 2], c[0, 0]])
        upper = roots[roots.imag > 0]
        if abs(upper[0] - upper[1]) > _DOUBLE_ROOT * upper[0].imag:
            break
    return c, np.append(upper, upper.conj())
