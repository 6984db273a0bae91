"""The error of a field at a point, from its difference d to the solution of one degree more.

    error = F (AT_POINT |d| + IN_CELL max |d|)

The first term is what one more degree would change at the point. The second stands for what that
degree leaves, and covers the points at which d happens to vanish. The maximum is over the cell.
F is the `gain_factor`.
"""

from itertools import product

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.locate import Hits
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.quantities import QUANTITIES, Values, joined
from cdg_fenicsx.results.response import Response

# Set on the plates of `SETTING` in tests/support/known_plates.py.
AT_POINT, IN_CELL = 1.25, 0.5


def gain_factor(degree: int, exponent: float) -> float:
    """Return a value's error over its change by one degree more.

    A point at which the deflection goes as r^(1+λ) gives the whole plate an error that falls as
    k^(-4λ) with the degree k. `exponent` is the least such λ.
    """
    return 1 / (1 - (degree / (degree + 1)) ** (4 * exponent))


def local_error(at_point: Array, in_cell: Array, gain: float) -> Array:
    """Return the error from d at a point, and the greatest |d| in its cell or on its edge."""
    return gain * (AT_POINT * np.abs(at_point) + IN_CELL * in_cell)


class CellDifferences:
    """Two solutions of successive degrees in the cells of some hits. It does not communicate.

    Attributes:
        values: The lower one's quantities at the nodes of the higher, in the shape (components,
            hits, nodes). Those that a formula gives from others are left out.
        differences: The higher one's, less those.
    """

    def __init__(self, response: Response, higher: Response, hits: Hits) -> None:
        self.hits = hits
        self.degree = higher.discrete.degree
        names = [name for name in response.names if QUANTITIES[name].formula is None]
        cells, slots = np.unique(hits.cells, return_inverse=True)
        nodes = reference.nodes(self.degree)
        lower = response.evaluate(response.polynomials(cells), cells, nodes, names)
        better = higher.evaluate(higher.polynomials(cells), cells, None, names)
        self.values = {name: lower[name][:, slots] for name in names}
        self.differences = {name: (better[name] - lower[name])[:, slots] for name in names}

    def interpolate(self, nodal: Values, points: Array) -> Values:
        """Evaluate at reference points of shape (hits, points, 2), in each hit's own cell."""
        basis = reference.basis(self.degree, points.reshape(-1, 2))
        basis = basis.reshape(len(basis), *points.shape[:2])
        return {name: np.einsum("chn,nhp->chp", array, basis) for name, array in nodal.items()}

    def at_hits(self, nodal: Values) -> Values:
        """Evaluate at the hits, in the shape (components, hits)."""
        values = self.interpolate(nodal, self.hits.coordinates[:, None])
        return {name: array[..., 0] for name, array in values.items()}

    def errors(self, gain: float) -> Values:
        """Return the error of each cell's own values at the hits, shape (components, hits)."""
        return self._errors_from(self.differences, gain)

    def local_errors(self, gain: float) -> Values:
        """Return those errors without their mean over the cell, which comes from afar."""
        varying = {
            name: nodal - nodal.mean(axis=2, keepdims=True)
            for name, nodal in self.differences.items()
        }
        return self._errors_from(varying, gain)

    def _errors_from(self, differences: Values, gain: float) -> Values:
        at_hits = self.at_hits(differences)
        return {
            name: local_error(at_hits[name], np.abs(nodal).max(axis=2), gain)
            for name, nodal in differences.items()
        }


def with_formulas(values: Values, errors: Values, names: list[str]) -> Values:
    """Add the errors of the quantities that formulas give, such as the principal moments.

    Each is the greatest change that the formula shows over the corners of its source's error box.
    """
    values, errors = dict(values), dict(errors)
    for quantity in (QUANTITIES[name] for name in names):
        if quantity.formula:
            source, bounds = joined(values, quantity.sources), joined(errors, quantity.sources)
            values[quantity.name] = quantity.formula(source)
            corners = np.array(list(product((-1, 1), repeat=len(source))))
            shifted = [quantity.formula(source + signs[:, None] * bounds) for signs in corners]
            errors[quantity.name] = np.abs(shifted - values[quantity.name]).max(axis=0)
    return errors
