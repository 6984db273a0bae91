"""What shear deformation would change, which Kirchhoff's theory leaves out. All is collective.

The shear force Q makes the slope Q/S, where S = 5/6 G t. That slope adds a deflection whose level
lines are taken to be those of u, so that it is some function φ(u). By least squares, at each level

    φ' = ∫ Q·∇u / ∫ S |∇u|².

This needs no solve, and is exact for strips and discs. It stays finite at corners and columns,
where ∫ Q·Q does not. Beams are taken not to shear.
"""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.parallel import Array, largest, together
from cdg_fenicsx.results.bending import divergence
from cdg_fenicsx.results.response import Response

SHEAR_FACTOR = 5 / 6  # Reissner's
LEVELS = 16  # steps between the least and the greatest deflection
_FLAT = 1e-9  # a deflection that varies by less than this share of its size does not bend


@dataclass(frozen=True)
class _Bands:
    """Integrals over bands between level lines, each weighted by a hat function of the level.

    Attributes:
        shear_work: ∫ Q·∇u in each band.
        shear_stiffness: ∫ S |∇u|² in each band.
        levels: The deflection in the middle of each band.
        bending_work: ∫ C Hu : Hu over the whole plate.
    """

    shear_work: Array
    shear_stiffness: Array
    levels: Array
    bending_work: float

    @property
    def rates(self) -> Array:
        """φ' in each band."""
        return self.shear_work / np.where(self.shear_stiffness > 0, self.shear_stiffness, np.inf)


def has_shear_share(response: Response) -> bool:
    """Tell whether the plate has a known G t, and the solution a shear force."""
    material = response.discrete.plate.material
    return material.thickness is not None and material.is_isotropic and "shear" in response.names


def added_deflection(response: Response) -> float:
    """Return the share that shear would add to the greatest deflection."""
    low, high = _range_of(response)
    # Go from the level of the supports to the peak. An overhang may reach past that level.
    at_rest = min(max(0.0, low), high)
    low, high = (at_rest, high) if high >= -low else (low, at_rest)
    bands = _bands_of(response, low, high)
    if bands is None:
        return 0.0
    mean_rate = float(np.trapezoid(bands.rates, bands.levels)) / (high - low)
    # What a bed, a beam or a floor takes of the load's work stays as it is.
    plate_share = bands.bending_work / max(response.load_work(), bands.bending_work)
    return max(mean_rate, 0.0) * plate_share


def lost_frequency(shape: Response, work: float) -> float:
    """Return the share that shear would take from a mode's frequency.

    `work` is twice the strain energy of the shape, with that of beams and springs.
    """
    bands = _bands_of(shape, *_range_of(shape))
    if bands is None:
        return 0.0
    added_compliance = float(bands.rates @ bands.shear_work) / work
    return float(1 - (1 + added_compliance) ** -0.5)


def _range_of(response: Response) -> tuple[float, float]:
    comm, deflection = response.discrete.comm, response.state.deflection
    return -largest(comm, -deflection), largest(comm, deflection)


def _bands_of(response: Response, low: float, high: float) -> _Bands | None:
    """Integrate over the bands between two deflections, or return None if nothing bends."""
    discrete = response.discrete
    mesh, comm = discrete.mesh, discrete.comm
    if high - low <= _FLAT * max(high, -low):
        return None
    # The bands are narrow at both ends, since φ' grows as u^(-1/2) towards a clamp.
    levels = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, LEVELS + 1))) / 2

    exactness = 2 * discrete.degree - 2
    points, _ = reference.cell_rule(exactness)
    basis = reference.basis(discrete.degree, points)
    sums, bending_work = np.zeros((2, LEVELS + 1)), 0.0
    with together(comm):
        for cells in mesh.chunks():
            weights = geometry.volume_weights(mesh, exactness, cells)
            bending = response.bending(cells)
            slope, moment = bending.slope @ basis, bending.moment @ basis
            shear = divergence(discrete, bending.moment, cells) @ basis
            moduli = discrete.rigidity.moduli(points, cells)
            thickness = sample(discrete.plate.material.thickness, mesh, points, cells, "thickness")
            stiffness = SHEAR_FACTOR * 12 * moduli[..., 2, 2] / thickness**2  # D66 = G t³/12

            position = np.interp(bending.deflection @ basis, levels, np.arange(LEVELS + 1))
            sums[0] += _by_band(position, (shear * slope).sum(axis=0) * weights)
            sums[1] += _by_band(position, stiffness * (slope**2).sum(axis=0) * weights)
            bending_work += float((_work_per_area(moment, moduli) * weights).sum())
    shear_work, shear_stiffness = comm.allreduce(sums)
    if not (bending_work := comm.allreduce(bending_work)):
        return None
    return _Bands(shear_work, shear_stiffness, levels, bending_work)


def _by_band(position: Array, amounts: Array) -> Array:
    """Share each amount between the two levels that its position lies between."""
    below = np.minimum(position.astype(int), LEVELS - 1).ravel()
    to_upper = (position.ravel() - below) * amounts.ravel()
    to_lower = amounts.ravel() - to_upper
    return np.bincount(below, to_lower, LEVELS + 1) + np.bincount(below + 1, to_upper, LEVELS + 1)


def _work_per_area(moment: Array, moduli: Array) -> Array:
    """Return M : C⁻¹ M for an isotropic plate."""
    xx, yy, xy = moment
    direct, cross, twist = moduli[..., 0, 0], moduli[..., 0, 1], moduli[..., 2, 2]
    of_bending = (direct * (xx**2 + yy**2) - 2 * cross * xx * yy) / (direct**2 - cross**2)
    return of_bending + xy**2 / twist
