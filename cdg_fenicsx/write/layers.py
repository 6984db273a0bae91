"""A solution's quantities on a grid, with the values that probes at its points would give."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.areas import Pressures
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.model.fields import Field, is_number, is_ufl, leaves, sample
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.combinations import TIE
from cdg_fenicsx.results.contact_area import touched
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.recovery import recovered_moments
from cdg_fenicsx.results.response import KEYS, Response, divergence
from cdg_fenicsx.write.grid import Grid

type Layers = dict[str, Array]  # under the keys of the extremes
type Side = tuple[str, str]  # of an envelope: a key, and "min" or "max"

TITLES = {
    "deflection": "Deflection",
    "slope_x": "Slope along x",
    "slope_y": "Slope along y",
    "moment_xx": "Moment xx",
    "moment_yy": "Moment yy",
    "moment_xy": "Twisting moment xy",
    "principal_moments_1": "Greater principal moment",
    "principal_moments_2": "Lesser principal moment",
    "design_moments_bottom_x": "Design moment, bottom bars along x",
    "design_moments_bottom_y": "Design moment, bottom bars along y",
    "design_moments_top_x": "Design moment, top bars along x",
    "design_moments_top_y": "Design moment, top bars along y",
    "shear_x": "Shear force x",
    "shear_y": "Shear force y",
    "stress_xx": "Stress xx",
    "stress_yy": "Stress yy",
    "stress_xy": "Stress xy",
    "von_mises": "Von Mises stress",
    "bed_pressure": "Bed pressure",
    "contact": "Contact",
}
_UFL_DEGREE = 6  # at which data in UFL is interpolated
RECOVERED = "At degree 2 the moments jump between cells, so a recovered continuous field is drawn."


def keys_of(response: Response) -> list[str]:
    return [key for key in TITLES if key in KEYS and KEYS[key][0] in response.names]


def follows_moments(key: str) -> bool:
    return "moment" in key or key.startswith(("stress", "von_mises"))


def usual_side(key: str) -> Side:
    """Return the side of a quantity's envelope that design looks at first."""
    return key, "min" if "_top_" in key or key == "principal_moments_2" else "max"


def side_title(key: str, end: str) -> str:
    return TITLES[key] + (
        "" if key.startswith("design") else {"min": ", least", "max": ", greatest"}[end]
    )


def main_sides(response: Response) -> list[Side]:
    """List the envelopes that the figure and the report show unasked."""
    bars = [usual_side(key) for key in keys_of(response) if key.startswith("design")]
    other = ("bed_pressure", "max") if "bed_pressure" in response.names else ("deflection", "min")
    return [("deflection", "max"), *bars[:2], other, *bars[2:]]


def mean_pressure(discrete: Discretisation, loading: Loading) -> Array:
    """Return the mean of the pressures and weights on each owned cell."""
    owned = discrete.mesh.owned
    forces = [c * own.work.sum(axis=1) for c, own in loading.terms if isinstance(own, Pressures)]
    return sum(forces, np.zeros(owned)) / discrete.areas[:owned]


class Sampler:
    """Samples any number of states of one discretisation. Its methods are collective."""

    def __init__(self, discrete: Discretisation, count: int) -> None:
        self.discrete, self.grid = discrete, Grid(discrete.mesh, count)
        self._basis = np.empty((len(self.grid.cells), discrete.space.dofs.shape[1]))
        for run in self._runs(4096):
            table = reference.lagrange(discrete.degree).tabulate(0, self.grid.coordinates[run])
            self._basis[run] = np.asarray(table)[0, ..., 0]

    def layers(self, response: Response, *, recovered: bool = False) -> Layers:
        """Return every quantity. If `recovered`, the moments of degree 2 are made continuous."""
        discrete, bed, sheared = self.discrete, self.discrete.bed, "shear" in response.names
        smooth = recovered_moments(response) if recovered and discrete.degree == 2 else None

        def nodal(cells: Array) -> Array:
            deflection, slope, moment = response.bending(cells)
            shear = [divergence(discrete, moment, cells)] if sheared else []
            return np.concatenate(
                [[deflection], slope, moment if smooth is None else smooth[:, cells], *shear]
            )

        values = np.split(self._interpolate(nodal, 8 if sheared else 6), [1, 3, 6])
        found = dict(zip(("deflection", "slope", "moment", "shear"), values, strict=True))
        if "stress" in response.names:
            found["stress"] = 6 * found["moment"] / self._thickness**2
        if bed is not None:
            stiffness, gap = self._bed
            least = -np.inf if bed.stated.tension else 0.0
            found["bed_pressure"] = stiffness * np.maximum(found["deflection"] - gap, least)
        found = {name: self.grid.collect(own) for name, own in found.items() if len(own)}
        found = {name: _without_noise(own) for name, own in response.completed(found).items()}
        return {key: found[KEYS[key][0]][KEYS[key][1]] for key in keys_of(response)}

    def shape(self, mode: Mode) -> Array:
        values, dofs = mode.shape.x.array, self.discrete.space.dofs
        return self.grid.collect(self._interpolate(lambda cells: values[dofs[cells]][None], 1))[0]

    def contact(self, response: Response) -> Layers:
        """If there is a bed or an obstacle, return "contact", which is 1 where it is touched."""
        if (area := touched(response)) is None:
            return {}
        levels = np.einsum("hn,nh->h", area.level[self.grid.cells], self._lattice_basis)
        return {"contact": self.grid.collect((levels > 0)[None])[0].round()}

    def pressure(self, response: Response) -> Array:
        """Return the applied pressure before a history's factor, as the mean of each cell."""
        means = mean_pressure(self.discrete, response.loading)
        return self.grid.collect(means[None, self.grid.cells])[0]

    @cached_property
    def _lattice_basis(self) -> Array:
        return reference.lattice_basis(self.discrete.degree, self.grid.coordinates)

    @cached_property
    def _thickness(self) -> Array:
        return self._data(self.discrete.plate.material.thickness, "thickness")

    @cached_property
    def _bed(self) -> tuple[Array, Array]:
        bed = self.discrete.plate.bed
        assert bed is not None
        return np.maximum(self._data(bed.stiffness, "stiffness"), 0), self._data(bed.gap, "gap")

    def _runs(self, length: int) -> Iterator[slice]:
        return (slice(i, i + length) for i in range(0, len(self.grid.cells), length))

    def _interpolate(self, nodal: Callable[[Array], Array], depth: int) -> Array:
        values = np.empty((depth, len(self.grid.cells)))
        with together(self.discrete.comm):
            for run in self._runs(4096):
                cells, own = np.unique(self.grid.cells[run], return_inverse=True)
                values[:, run] = np.einsum("ihn,hn->ih", nodal(cells)[:, own], self._basis[run])
        return values

    def _data(self, field: Field, what: str) -> Array:
        """Evaluate one of the user's fields at the hits."""
        mesh, parts = self.discrete.mesh, leaves(field)
        uniform, compiled = all(map(is_number, parts)), any(map(is_ufl, parts))
        values = np.empty(len(self.grid.cells))
        with together(mesh.comm):
            for run in self._runs(4096 if uniform or compiled else 128):
                cells, points = self.grid.cells[run], reference.inside(self.grid.coordinates[run])
                at = partial(sample, field, mesh, cells=cells, what=what, strict=False)
                if uniform:
                    values[run] = at(points[:1])[:, 0]
                elif compiled:  # anew for each set of points, so one set must serve
                    nodal = at(reference.inside(reference.nodes(_UFL_DEGREE)))
                    values[run] = np.einsum("hn,nh->h", nodal, reference.basis(_UFL_DEGREE, points))
                else:
                    values[run] = np.diagonal(at(points))
        return values


def _without_noise(components: Array) -> Array:
    """Turn round-off into 0, so that a component that vanishes has no contours."""
    sizes = np.abs(components)
    greatest = sizes.max(axis=0)[np.isfinite(sizes[0])]
    usual = np.median(greatest) if greatest.size else 0.0  # a peak may be unbounded
    return np.where(sizes < 1e-8 * usual, 0.0, components)


def envelopes(each: Iterable[Layers], sides: Sequence[Side]) -> dict[Side, tuple[Array, Array]]:
    """Return each side's values, and the index of the combination that governs at each point."""
    found: dict[Side, tuple[Array, Array]] = {}
    for number, layers in enumerate(each):
        for key, end in sides:
            values, sign = layers[key], 1 if end == "max" else -1
            if not number:
                found[key, end] = values.copy(), 0 * values
            best, governing = found[key, end]
            better = sign * (values - best) > TIE * np.abs(values)
            best[better], governing[better] = values[better], number
    return found
