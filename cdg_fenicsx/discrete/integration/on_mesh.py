"""Rules that follow a field over the owned cells or edges of a mesh. All is collective."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from cdg_fenicsx.discrete.integration.adaptive import (
    TOLERANCE,
    Rule,
    follow,
    lobatto,
    survey,
    tester,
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
ROUGHLY = 1e-6  # for a rule that only measures doubt
SEARCH = 2000  # a Python function is sampled on at least this many triangles, or segments


def on_cells(
    mesh: PlateMesh, field: Field, degree: int, what: str, tolerance: float = TOLERANCE
) -> Iterator[tuple[Array, Rule]]:
    """Yield the cells in which the plain rule for data falls short, with a rule that does not."""
    with together(mesh.comm):
        parts = list(branches(field, mesh, np.arange(mesh.owned)))
    for leaf, cells in parts:
        if is_number(leaf):
            continue
        times = _halvings(mesh.cell_count, 4) if callable(leaf) and not is_ufl(leaf) else 0
        with together(mesh.comm):
            batches = np.array_split(cells, 1 + len(cells) // 4096)
            screened = [_screen(mesh, leaf, batch, degree, times, what) for batch in batches]
            error, magnitude = map(np.concatenate, zip(*screened, strict=True))
        limit = max(tolerance, BLIND_TOLERANCE * callable(leaf))
        rough = error > limit * total(mesh.comm, magnitude)
        if not anywhere(mesh.comm, rough):
            continue
        own = cells[rough]
        if is_ufl(leaf):
            points, weights = _check_rule(degree, 0)
            with together(mesh.comm):
                rule = _shared(
                    mesh, leaf, Simplices.of_cells(mesh, own), own, points, weights, what
                )
            yield own, Rule(*rule, error[rough])
        else:
            simplices, rest = Simplices.of_cells(mesh, own), total(mesh.comm, magnitude[~rough])
            for _ in range(times):
                simplices = simplices.halved()
            yield own, follow(mesh.comm, leaf, simplices, degree, what, limit, rest)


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
    for leaf, own in parts:
        if is_ufl(leaf):
            for edge in range(3):
                chosen = cells[own][edges[own] == edge]
                with together(mesh.comm):
                    rule = _ufl_on_edge(mesh, leaf, chosen, edge, degree, what)
                yield chosen, np.full(len(chosen), edge), rule
        else:
            simplices = Simplices.of_cells(mesh, cells[own], edges[own])
            yield cells[own], edges[own], on_segments(mesh, leaf, simplices, degree, what)


def on_segments(mesh: PlateMesh, field: Field, segments: Simplices, degree: int, what: str) -> Rule:
    """Follow a number, formula or function along segments."""
    for _ in range(_halvings(mesh.comm.allreduce(len(segments)), 2) if callable(field) else 0):
        segments = segments.halved()
    return follow(
        mesh.comm, field, segments, degree, what, BLIND_TOLERANCE if callable(field) else TOLERANCE
    )


def _halvings(count: int, children: int) -> int:
    return max(math.ceil(math.log(SEARCH / max(count, 1), children)), 0)


@cache
def _check_rule(degree: int, halvings: int) -> tuple[Array, Array]:
    """Return a rule on the reference triangle that reaches its sides."""
    whole = Simplices(1, np.array([[0, 1j, 1]]), np.zeros(1, int), CORNERS[None])
    for _ in range(halvings):
        whole = whole.halved()
    _, points, weights = broken_rule(whole, [], lobatto(degree + 3))
    return points.ravel(), weights.ravel()


def _shared(
    mesh: PlateMesh,
    field: Field,
    hosts: Simplices,
    cells: Array,
    at: Array,
    weights: Array,
    what: str,
) -> tuple[Array, Array, Array, Array]:
    """Apply the same reference points in all hosts."""
    points = np.broadcast_to(at, (len(cells), len(at)))
    values = sample(field, mesh, rows(at).T, cells, what, strict=False)
    return hosts.hosts, points, hosts.stretch(points) * weights, values


def _screen(
    mesh: PlateMesh, field: Field, cells: Array, degree: int, halvings: int, what: str
) -> tuple[Array, Array]:
    """Return the plain rule's likely error in each cell, and its integral of |f|."""
    exactness = data_exactness(degree)
    if isinstance(field, str) or mesh.cell_count > 4 * SEARCH:
        points, weights = reference.cell_rule(exactness + 2)
    else:
        at, weights = _check_rule(degree, halvings)
        points = rows(at).T
    moments = []
    for at, own in ((points, weights), reference.cell_rule(exactness)):
        area = np.abs(geometry.determinant(geometry.jacobian(mesh, at, cells)))
        amounts = sample(field, mesh, at, cells, what, strict=False) * area
        moments.append(amounts @ (own * reference.basis(degree, at)).T)
    error = np.abs(moments[0] - moments[1]).sum(axis=1)
    if isinstance(field, str):
        crossings, hidden = survey(parse(field), Simplices.of_cells(mesh, cells))
        error[hidden > 0] = np.inf
        for crossing in crossings:
            error[crossing.which] = np.inf
    return error, np.abs(amounts) @ own


def _ufl_on_edge(
    mesh: PlateMesh, field: Field, cells: Array, edge: int, degree: int, what: str
) -> Rule:
    hosts = Simplices.of_cells(mesh, cells, np.full(len(cells), edge))
    start, end = CORNERS[reference.EDGES[edge]]
    fine, coarse = (
        _shared(mesh, field, hosts, cells, start + (end - start) * at, abs(end - start) * own, what)
        for at, own in (lobatto(3 * degree + 6), reference.edge_rule(data_exactness(degree)))
    )
    first, second = ((w * v * tester(p, degree)).sum(axis=1) for _, p, w, v in (fine, coarse))
    return Rule(*fine, np.abs(first - second))
