"""How deep a deflection passes a gap between the places at which the solve has checked it.

A gap may be smooth and yet close over a tiny area alone, as at the tip of a paraboloid. No rule of
quadrature finds that, so each cell is searched for its deepest point.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cdg_fenicsx.discrete.integration.adaptive import Rule
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells, on_edges
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh.simplices import Simplices, polynomial_at, rows
from cdg_fenicsx.model.fields import Field, branches, evaluate, is_number, is_ufl
from cdg_fenicsx.parallel import Array, together

# Each round samples a lattice on a simplex, and then shrinks that about the deepest point so far.
DIVISIONS, SHRINK, ROUNDS = 4, 0.6, 20
INSET = 1e-3  # the share of a cell that is left out along its rim, where the gap may jump
_GAP = "gap"


@dataclass(frozen=True)
class Penetration:
    """For each owned cell, the greatest depth and its place as x + iy; or else 0 and nan."""

    depths: Array
    places: Array


def penetration(
    space: Space, deflection: Array, gap: Field, marked: Array, sign: float = 1.0
) -> Penetration:
    """Find the greatest `sign` (u - gap) in marked owned cells, or on marked half-edges.

    `deflection` has u at the local nodes. Collective.
    """
    mesh = space.mesh
    is_on_edges = marked.ndim == 2
    cells, edges = np.nonzero(marked[: mesh.owned] if is_on_edges else marked[: mesh.owned, None])
    simplices = Simplices.of_cells(mesh, cells, edges if is_on_edges else None)
    nodal = deflection[space.dofs[cells]]

    # Rules that follow the gap have points in its narrow peaks. The search starts from their best.
    depths = np.full((mesh.owned, 3), -np.inf)
    points = np.zeros((mesh.owned, 3), complex)
    for hosts, host_edges, rule in _rules(space, gap, marked):
        at = hosts[rule.hosts], host_edges[rule.hosts]
        values = polynomial_at(space.degree, deflection[space.dofs[at[0]]], rule.points)
        in_rule = sign * (values - rule.values)
        np.maximum.at(depths, at, in_rule.max(axis=1))
        row, point = np.nonzero(in_rule == depths[at][:, None])
        points[at[0][row], at[1][row]] = rule.points[row, point]
    depths, points = depths[cells, edges], points[cells, edges]

    def depth_at(field: Field, chosen: Array, within: Array) -> Array:
        gaps = evaluate(field, rows(simplices[chosen].place(within)), _GAP)
        depth = sign * (polynomial_at(space.degree, nodal[chosen], within) - gaps)
        return np.where(np.isfinite(depth), depth, -np.inf)

    with together(mesh.comm), np.errstate(all="ignore"):
        for leaf, chosen in branches(gap, mesh, cells):
            if not (is_number(leaf) or is_ufl(leaf)):
                _search(partial(depth_at, leaf), simplices, chosen, depths, points)

    by_cell = np.zeros(mesh.owned)
    np.maximum.at(by_cell, cells, depths)
    is_deepest = depths == by_cell[cells]
    places = np.full(mesh.owned, np.nan, complex)
    places[cells[is_deepest]] = simplices.place(points[:, None])[is_deepest, 0]
    return Penetration(by_cell, places)


def _rules(space: Space, gap: Field, marked: Array) -> Iterator[tuple[Array, Array, Rule]]:
    """Yield cells and their edges, or 0 for whole cells, with a rule that follows the gap there."""
    if marked.ndim == 2:
        yield from on_edges(space.mesh, gap, marked, space.degree, _GAP)
    else:
        for cells, rule in on_cells(space.mesh, gap, space.degree, _GAP, ROUGHLY):
            yield cells, np.zeros(len(cells), int), rule


def _search(
    depth_at: Callable[[Array, Array], Array],
    simplices: Simplices,
    chosen: Array,
    depths: Array,
    points: Array,
) -> None:
    """Improve the `depths` of the chosen simplices, and the reference `points` that have them."""
    corners = simplices.corners[chosen]
    corners = corners + INSET * (corners.mean(axis=1, keepdims=True) - corners)
    lattice = _lattice(corners.shape[1])
    for _ in range(ROUNDS):
        trials = corners @ lattice.T
        trial_depths = depth_at(chosen, trials)
        best = np.arange(len(chosen)), trial_depths.argmax(axis=1)
        is_deeper = trial_depths[best] > depths[chosen]
        depths[chosen[is_deeper]] = trial_depths[best][is_deeper]
        points[chosen[is_deeper]] = trials[best][is_deeper]

        # Between the samples, the depth gains less than it varies among them.
        may_penetrate = depths[chosen] + np.ptp(trial_depths, axis=1) > 0
        chosen, corners = chosen[may_penetrate], corners[may_penetrate]
        corners = points[chosen, None] + SHRINK * (corners - points[chosen, None])


def _lattice(corner_count: int) -> Array:
    """Return the barycentric coordinates of even points on a segment or a triangle."""
    steps = np.indices((DIVISIONS + 1,) * corner_count).reshape(corner_count, -1).T
    return steps[steps.sum(axis=1) == DIVISIONS] / DIVISIONS
