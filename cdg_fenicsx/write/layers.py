"""A solution's quantities on a grid, with the values that probes at its points would give.

A layer is an array of the shape (y, x) of the grid, which is not a number off the plate. Its
values are in the unit that `UnitLabels` shows.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.areas import Pressures
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.model.fields import Field, is_number, is_ufl, leaves, sample
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.contact_area import contact_area
from cdg_fenicsx.results.envelope import EnvelopeSide, Side
from cdg_fenicsx.results.family import Family
from cdg_fenicsx.results.modes import Shaped
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS, Values, apply_formulas, apply_laws
from cdg_fenicsx.results.recovery import recovered_moments
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.write.grid import Grid
from cdg_fenicsx.write.labels import keys_of
from cdg_fenicsx.write.unit_labels import UnitLabels

type Layers = dict[str, Array]  # under the keys of the extremes

_UFL_DEGREE = 6  # at which data in UFL is interpolated
_HITS_AT_ONCE = 4096
_FORMULA_HITS_AT_ONCE = 128  # each hit's cell is evaluated at the points of all
_NOISE = 1e-8  # of a quantity's usual size


def mean_pressure(discrete: Discretisation, loading: Loading) -> Array:
    """Return the mean of the pressures and weights on each owned cell."""
    forces = np.zeros(discrete.mesh.owned)
    for factor, loads in loading.terms:
        if isinstance(loads, Pressures):
            forces += factor * loads.work.sum(axis=1)
    return forces / discrete.areas[: discrete.mesh.owned]


class Sampler:
    """Samples any number of states of one discretisation. Its methods are collective."""

    def __init__(self, discrete: Discretisation, count: int) -> None:
        self.discrete = discrete
        self.labels = UnitLabels(discrete.plate.units)
        self.grid = Grid(discrete.mesh, count)
        self._data: dict[str, Array] = {}
        self._basis = np.empty((len(self.grid.cells), discrete.space.dofs.shape[1]))
        for batch in self._batches(_HITS_AT_ONCE):
            table = reference.lagrange(discrete.degree).tabulate(0, self.grid.coordinates[batch])
            self._basis[batch] = np.asarray(table)[0, ..., 0]

    def layers(self, response: Response, *, recovered: bool = False) -> Layers:
        """Return every component. If `recovered`, the moments of degree 2 are made continuous."""
        values = self._quantities(response, recovered)
        return {key: SCALARS[key].of(values) for key in keys_of(response)}

    def envelope(
        self, family: Family, sides: Sequence[Side], *, recovered: bool = False
    ) -> dict[Side, EnvelopeSide]:
        """Return these sides of the envelope of the states' layers."""
        return family.sides(lambda state: self._quantities(state.response, recovered), sides)

    def _quantities(self, response: Response, recovered: bool) -> Values:
        smooth = recovered_moments(response) if recovered and self.discrete.degree == 2 else None

        def nodal(cells: Array) -> Values:
            polynomials = response.polynomials(cells)
            if smooth is not None:
                polynomials["moment"] = smooth[:, cells]
            return polynomials

        names = response.names
        polynomials = self._interpolate(nodal, [n for n in names if QUANTITIES[n].polynomial])
        at_hits = apply_laws(polynomials, names, self.discrete, self._sample_data)
        means = {name: self.grid.collect(values) for name, values in at_hits.items()}
        return {
            name: self.labels.factor(QUANTITIES[name].dimension) * _without_noise(values)
            for name, values in apply_formulas(means, names).items()
        }

    def shape(self, mode: Shaped) -> Array:
        """Return the layer of a mode's deflection."""
        deflection, dofs = mode.response.state.deflection, self.discrete.space.dofs
        at_hits = self._interpolate(
            lambda cells: {"deflection": deflection[dofs[cells]][None]}, ["deflection"]
        )
        return self.grid.collect(at_hits["deflection"])[0]

    def contact(self, response: Response) -> Layers:
        """If there is a bed or an obstacle, return "contact", which is 1 where it is touched."""
        area = contact_area(response)
        if area is None:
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

    def _batches(self, length: int) -> Iterator[slice]:
        """Split the grid's hits, to bound the memory."""
        return (slice(i, i + length) for i in range(0, len(self.grid.cells), length))

    def _interpolate(self, nodal: Callable[[Array], Values], names: list[str]) -> Values:
        """Carry the named quantities from the cells' nodes to the shape (components, hits)."""
        hits = len(self.grid.cells)
        at_hits = {name: np.empty((len(QUANTITIES[name].components), hits)) for name in names}
        with together(self.discrete.comm):
            for batch in self._batches(_HITS_AT_ONCE):
                cells, cell_of_hit = np.unique(self.grid.cells[batch], return_inverse=True)
                for name, values in nodal(cells).items():
                    by_hit = values[:, cell_of_hit]
                    at_hits[name][:, batch] = np.einsum("ihn,hn->ih", by_hit, self._basis[batch])
        return at_hits

    def _sample_data(self, field: Field, what: str, *, positive: bool = False) -> Array:
        """Return one of the plate's fields at the hits. The solve has checked its sign."""
        if what not in self._data:
            self._data[what] = self._evaluate(field, what)
        return self._data[what]

    def _evaluate(self, field: Field, what: str) -> Array:
        mesh, parts = self.discrete.mesh, leaves(field)
        is_uniform = all(map(is_number, parts))
        is_compiled = any(map(is_ufl, parts))
        batch_size = _HITS_AT_ONCE if is_uniform or is_compiled else _FORMULA_HITS_AT_ONCE
        values = np.empty(len(self.grid.cells))
        with together(mesh.comm):
            for batch in self._batches(batch_size):
                cells = self.grid.cells[batch]
                points = reference.inside(self.grid.coordinates[batch])
                sample_at = partial(sample, field, mesh, cells=cells, what=what, strict=False)
                if is_uniform:
                    values[batch] = sample_at(points[:1])[:, 0]
                elif is_compiled:  # anew for each set of points, so one set must serve
                    nodal = sample_at(reference.inside(reference.nodes(_UFL_DEGREE)))
                    basis = reference.basis(_UFL_DEGREE, points)
                    values[batch] = np.einsum("hn,nh->h", nodal, basis)
                else:
                    values[batch] = np.diagonal(sample_at(points))
        return values


def _without_noise(components: Array) -> Array:
    """Turn round-off into 0, so that a component that vanishes has no contours."""
    sizes = np.abs(components)
    greatest = sizes.max(axis=0)[np.isfinite(sizes[0])]
    usual = np.median(greatest) if greatest.size else 0.0  # a peak may be unbounded
    return np.where(sizes < _NOISE * usual, 0.0, components)
