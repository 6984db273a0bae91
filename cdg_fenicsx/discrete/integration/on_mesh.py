"""Rules that follow a field over the owned cells or edges of a mesh. All is collective."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from cdg_fenicsx.discrete.integration.adaptive import (
    TOLERANCE,
    Rule,
    adaptive_rule,
    lobatto,
    lopsided_polynomial,
    survey,
)
from cdg_fenicsx.discrete.integration.scanlines import broken_rule
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import CORNERS, Simplices, rows
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.fields import Field, branches, is_number, is_ufl, sample
from cdg_fenicsx.parallel import Array, anywhere, together, total

BLIND_TOLERANCE = 1e-11  # for Python functions, whose jumps can only be closed in on
ROUGHLY = 1e-6  # for a rule that only estimates the plain rule's error
BATCH = 4096  # cells that are screened at a time, to bound the memory
SEARCH = 2000  # a Python function is sampled on at least this many triangles, or segments


def on_cells(
    mesh: PlateMesh, field: Field, degree: int, what: str, tolerance: float = TOLERANCE
) -> Iterator[tuple[Array, Rule]]:
    """Yield the cells in which the plain rule for data falls short, with a rule that does not.

    The rule's hosts count along the cells that come with it.
    """
    with together(mesh.comm):
        parts = list(branches(field, mesh, np.arange(mesh.owned)))
    for leaf, cells in parts:
        if not is_number(leaf):
            yield from _on_rough_cells(mesh, leaf, cells, degree, what, tolerance)


def _on_rough_cells(
    mesh: PlateMesh, field: Field, cells: Array, degree: int, what: str, tolerance: float
) -> Iterator[tuple[Array, Rule]]:
    """Do the work of `on_cells` for one formula, function or UFL expression."""
    halvings = _halvings(mesh.cell_count, 4) if callable(field) and not is_ufl(field) else 0
    if callable(field):
        tolerance = max(tolerance, BLIND_TOLERANCE)
    with together(mesh.comm):
        batches = np.array_split(cells, 1 + len(cells) // BATCH)
        screened = [_screen(mesh, field, batch, degree, halvings, what) for batch in batches]
        error, magnitude = map(np.concatenate, zip(*screened, strict=True))
    is_rough = error > tolerance * total(mesh.comm, magnitude)
    if not anywhere(mesh.comm, is_rough):
        return
    rough = cells[is_rough]
    simplices = Simplices.of_cells(mesh, rough)
    if is_ufl(field):  # it has values only at points that all cells share
        with together(mesh.comm):
            rule = _shared_rule(mesh, field, simplices, rough, *_check_rule(degree, 0), what)
        yield rough, replace(rule, error=error[is_rough])
        return
    for _ in range(halvings):
        simplices = simplices.halved()
    rest = total(mesh.comm, magnitude[~is_rough])
    yield rough, adaptive_rule(mesh.comm, field, simplices, degree, what, tolerance, rest)


def missed_integrals(
    mesh: PlateMesh, field: Field, amounts: Array, degree: int, what: str
) -> Array:
    """Return a field's true integral over each owned cell, less that by the plain rule for data.

    `amounts` has that rule's values times its weights, of shape (cells, points).
    """
    missed = np.zeros(mesh.owned)
    for cells, rule in on_cells(mesh, field, degree, what, ROUGHLY):
        missed[cells] = rule.sums(rule.values) - amounts[cells].sum(axis=1)
    return missed


def product_integrals(amounts: Array, basis: Array) -> Array:
    """Return ∫ f φ_i φ_j for each cell, of shape (cells, nodes²). This does not communicate.

    `amounts` is f times the weights, of shape (cells, points), and `basis` is (nodes, points).
    """
    products = (basis[:, None] * basis).reshape(-1, basis.shape[1])
    return amounts @ products.T


def on_edges(
    mesh: PlateMesh, field: Field, marked: Array, degree: int, what: str
) -> Iterator[tuple[Array, Array, Rule]]:
    """Yield the marked half-edges, as cells and edge numbers, with a rule along them."""
    cells, edges = np.nonzero(marked[: mesh.owned])
    with together(mesh.comm):
        parts = list(branches(field, mesh, cells))
    for leaf, covered in parts:
        if is_ufl(leaf):
            for edge in range(3):
                chosen = cells[covered][edges[covered] == edge]
                with together(mesh.comm):
                    rule = _ufl_on_edge(mesh, leaf, chosen, edge, degree, what)
                yield chosen, np.full(len(chosen), edge), rule
        else:
            simplices = Simplices.of_cells(mesh, cells[covered], edges[covered])
            yield cells[covered], edges[covered], on_segments(mesh, leaf, simplices, degree, what)


def on_segments(mesh: PlateMesh, field: Field, segments: Simplices, degree: int, what: str) -> Rule:
    """Return a rule that follows a number, formula or function along segments."""
    if not callable(field):
        return adaptive_rule(mesh.comm, field, segments, degree, what)
    for _ in range(_halvings(mesh.comm.allreduce(len(segments)), 2)):
        segments = segments.halved()
    return adaptive_rule(mesh.comm, field, segments, degree, what, BLIND_TOLERANCE)


def _halvings(count: int, children: int) -> int:
    """Return how often `count` simplices must be divided into `children` to number `SEARCH`."""
    return max(math.ceil(math.log(SEARCH / max(count, 1), children)), 0)


def _shared_rule(
    mesh: PlateMesh,
    field: Field,
    hosts: Simplices,
    cells: Array,
    at: Array,
    weights: Array,
    what: str,
) -> Rule:
    """Apply the same complex reference points in all hosts. The error is left at zero."""
    points = np.broadcast_to(at, (len(cells), len(at)))
    values = sample(field, mesh, rows(at).T, cells, what, strict=False)
    return Rule(hosts.hosts, points, hosts.stretch(points) * weights, values, np.zeros(len(cells)))


def _screen(
    mesh: PlateMesh, field: Field, cells: Array, degree: int, halvings: int, what: str
) -> tuple[Array, Array]:
    """Return the plain rule's likely error in each cell, and its integral of |f|."""

    def integrate(points: Array, weights: Array) -> tuple[Array, Array]:
        """Return the field's work on each cell's basis, and its ∫ |f|."""
        area = np.abs(geometry.determinant(geometry.jacobian(mesh, points, cells)))
        amounts = sample(field, mesh, points, cells, what, strict=False) * area
        return amounts @ (weights * reference.basis(degree, points)).T, np.abs(amounts) @ weights

    exactness = data_exactness(degree)
    if isinstance(field, str) or mesh.cell_count > 4 * SEARCH:
        finer_work, _ = integrate(*reference.cell_rule(exactness + 2))
    else:
        at, weights = _check_rule(degree, halvings)
        finer_work, _ = integrate(rows(at).T, weights)
    work, magnitude = integrate(*reference.cell_rule(exactness))
    error = np.abs(finer_work - work).sum(axis=1)
    if isinstance(field, str):
        crossings, hidden_range = survey(parse(field), Simplices.of_cells(mesh, cells))
        error[hidden_range > 0] = np.inf
        for crossing in crossings:
            error[crossing.which] = np.inf
    return error, magnitude


def _ufl_on_edge(
    mesh: PlateMesh, field: Field, cells: Array, edge: int, degree: int, what: str
) -> Rule:
    """Return a fine rule on one edge of the cells. Its error is its difference from a plain one."""
    hosts = Simplices.of_cells(mesh, cells, np.full(len(cells), edge))
    start, end = CORNERS[reference.EDGES[edge]]

    def apply(fractions: Array, weights: Array) -> Rule:
        points = start + (end - start) * fractions
        return _shared_rule(mesh, field, hosts, cells, points, abs(end - start) * weights, what)

    def moment(rule: Rule) -> Array:
        return (rule.amounts * lopsided_polynomial(rule.points, degree)).sum(axis=1)

    fine = apply(*lobatto(3 * degree + 6))
    plain = apply(*reference.edge_rule(data_exactness(degree)))
    return replace(fine, error=np.abs(moment(fine) - moment(plain)))


@cache
def _check_rule(degree: int, halvings: int) -> tuple[Array, Array]:
    """Return a rule on the reference triangle that reaches its sides."""
    identity = np.array([[0, 1j, 1]])  # the factors of 1, η and ξ in ξ + iη
    whole = Simplices(order=1, maps=identity, hosts=np.zeros(1, int), corners=CORNERS[None])
    for _ in range(halvings):
        whole = whole.halved()
    _, points, weights = broken_rule(whole, [], lobatto(degree + 3))
    return points.ravel(), weights.ravel()
