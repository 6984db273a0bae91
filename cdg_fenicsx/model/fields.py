"""Data that may vary over the plate, and its values at points of the mesh."""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations, permutations
from typing import Literal

import numpy as np
import ufl
from numpy.typing import ArrayLike

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.nesting import lies_within
from cdg_fenicsx.mesh.plate_mesh import Cells, PlateMesh
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.ufl_field import evaluate_ufl
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.values import Point, as_number

type Field = (
    float | str | Callable[[Array], ArrayLike] | ufl.core.expr.Expr | Mapping[str | int, Field]
)
"""A number, a formula, a function of x[0] and x[1], UFL, or one of those for each region."""

type Sign = Literal["any", "not negative", "positive"]
DEFAULT = "default"  # the key of a table by region that covers all the other cells


def check(field: Field, what: str, sign: Sign = "any") -> None:
    """Refuse a field for what is wrong with it on any mesh."""
    if isinstance(field, Mapping):
        for region, value in field.items():
            check(value, f"{what} in {region!r}", sign)
    elif isinstance(field, str):
        try:
            parse(field)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
    elif isinstance(field, ufl.core.expr.Expr):
        if field.ufl_shape:
            raise InputError(f"{what} must be a scalar, not of shape {field.ufl_shape}")
    elif not callable(field) and _wrong_sign(np.array(as_number(field, what)), sign):
        raise InputError(f"{what} must {_DEMAND[sign]}, but is {field}")


_DEMAND = {"not negative": "not be negative", "positive": "be above 0"}


def _wrong_sign(values: Array, sign: Sign) -> Array:
    """Mark the values that do not have the sign asked for."""
    if sign == "any":
        return np.zeros(values.shape, bool)
    return values <= 0 if sign == "positive" else values < 0


def is_number(field: Field | None) -> bool:
    return isinstance(field, int | float | np.number)


def is_zero(field: Field) -> bool:
    """Tell whether it plainly vanishes."""
    return all(is_number(leaf) and leaf == 0 for leaf in leaves(field))


def times(factor: float, field: Field) -> Field:
    """Return a multiple of a field, in the same form."""
    if isinstance(field, Mapping):
        return {region: times(factor, entry) for region, entry in field.items()}
    if isinstance(field, str):
        return f"{factor!r} * ({field.strip()})"
    if callable(field) and not is_ufl(field):
        return lambda x: factor * np.asarray(field(x))
    return factor * field  # type: ignore[operator]


def confined(field: Field, low: Point, high: Point) -> Field:
    """Return a field that is 0 outside the box between two corners, which may be infinite."""
    if isinstance(field, Mapping):
        return {region: confined(entry, low, high) for region, entry in field.items()}
    if is_ufl(field):
        raise InputError("lines cannot divide a load in UFL; give its pattern as a list of regions")
    if callable(field):

        def within_box(x: Array) -> Array:
            is_within = (low[0] <= x[0]) & (x[0] < high[0]) & (low[1] <= x[1]) & (x[1] < high[1])
            return np.asarray(field(x)) * is_within

        return within_box
    formula = field.strip() if isinstance(field, str) else repr(float(field))
    return f"({formula}) * ({box_formula(low, high)})"


def box_formula(low: Point, high: Point) -> str:
    """Return the condition that a point lies between two corners, which may be infinite."""
    conditions = []
    for axis, least, greatest in zip("xy", low, high, strict=True):
        if np.isfinite(least):
            conditions.append(f"{axis} >= {float(least)!r}")
        if np.isfinite(greatest):
            conditions.append(f"{axis} < {float(greatest)!r}")
    return " and ".join(conditions)


def sample(
    field: Field,
    mesh: PlateMesh,
    points: Array,
    cells: Cells,
    what: str,
    sign: Sign = "any",
    *,
    strict: bool = True,
) -> Array:
    """Evaluate a field at reference points in cells, shape (cells, points), and check it.

    Unless `strict`, values that are not finite count as zero; that does not hold for a table.
    This does not communicate, so call it within `parallel.together`.
    """
    indices = np.arange(*cells.indices(mesh.local)) if isinstance(cells, slice) else cells
    shape = (len(indices), len(points))
    if isinstance(field, Mapping):
        return _by_region(field, mesh, points, indices, what, sign)
    if not len(indices):
        return np.empty(shape)
    if isinstance(field, ufl.core.expr.Expr):
        values = evaluate_ufl(field, mesh, points, indices, what).reshape(shape)
    elif isinstance(field, str) or callable(field):
        values = evaluate(field, geometry.positions(mesh, points, cells), what)
    else:
        return np.full(shape, float(field))
    if not strict:
        return np.where(np.isfinite(values), values, 0.0)
    if (bad := ~np.isfinite(values) | _wrong_sign(values, sign)).any():
        cell, point = np.argwhere(bad)[0]
        value = values[cell, point]
        at = geometry.positions(mesh, points, indices)[:, cell, point]
        fault = f"must {_DEMAND[sign]}, but is" if np.isfinite(value) else "is not finite: it is"
        raise InputError(f"{what} {fault} {value:g} at {place(at)}")
    return values


def evaluate(field: Field, places: Array, what: str) -> Array:
    """Evaluate a number, formula or function at places of shape (2, ...), without checks."""
    x = places.reshape(2, -1)
    function = parse(field) if isinstance(field, str) else field
    if not x.size:
        return np.empty(places.shape[1:])
    values = np.asarray(function(x) if callable(function) else function)
    if values.shape not in ((), x.shape[1:]) or np.iscomplexobj(values):
        raise InputError(f"{what} must give one real number for each point")
    return np.broadcast_to(values.astype(float, copy=False), x.shape[1:]).reshape(places.shape[1:])


def branches(field: Field, mesh: PlateMesh, cells: Array) -> Iterator[tuple[Field, Array]]:
    """Yield each entry of a table by region, with the positions in `cells` that it covers.

    Any other field is its own single entry. This does not communicate.
    """
    if not isinstance(field, Mapping):
        yield field, np.arange(len(cells))
        return
    for name, marked in _cells_by_entry(field, mesh, cells, "a value").items():
        rows = np.flatnonzero(marked)
        for leaf, among_rows in branches(field[name], mesh, cells[rows]):
            yield leaf, rows[among_rows]


def leaves(field: Field | None) -> list[Field]:
    """List the entries of a table by region, or else the field itself."""
    if isinstance(field, Mapping):
        return [leaf for entry in field.values() for leaf in leaves(entry)]
    return [] if field is None else [field]


def is_ufl(field: Field) -> bool:
    """Tell whether it is UFL, which has values only at reference points that all cells share."""
    return isinstance(field, ufl.core.expr.Expr)


def _by_region(
    table: Mapping[str | int, Field],
    mesh: PlateMesh,
    points: Array,
    cells: Array,
    what: str,
    sign: Sign,
) -> Array:
    """Do the work of `sample` for a table. Cells that it leaves out get 0, if that is allowed."""
    values = np.zeros((len(cells), len(points)))
    covered = np.zeros(len(cells), bool)
    for name, rows in _cells_by_entry(table, mesh, cells, what).items():
        values[rows] = sample(table[name], mesh, points, cells[rows], f"{what} in {name!r}", sign)
        covered |= rows
    if sign == "positive" and not covered.all():
        at = _first_centre(mesh, cells[~covered])
        raise InputError(f"{what} has no value at {at}; add its region or {DEFAULT!r}")
    return values


def _cells_by_entry(
    table: Mapping[str | int, Field], mesh: PlateMesh, cells: Array, what: str
) -> dict[str | int, Array]:
    """Mark the cells for which each entry of a table counts. Of nested regions the innermost does.

    Regions that overlap in any other way must have the same value.
    """
    inside = {name: mesh.region(name, cells) for name in table if name != DEFAULT}
    region_counts = sum(inside.values(), np.zeros(len(cells), int))
    overlapping = [name for name, marked in inside.items() if (region_counts[marked] > 1).any()]

    counts_for = dict(inside)
    for one, other in permutations(overlapping, 2):
        if lies_within(mesh, one, other):
            counts_for[other] = counts_for[other] & ~inside[one]
    for one, other in combinations(overlapping, 2):
        in_both = counts_for[one] & counts_for[other]
        if in_both.any() and not _are_same(table[one], table[other]):
            raise InputError(
                f"{what} is given by two regions at {_first_centre(mesh, cells[in_both])}, {one!r} "
                f"and {other!r}, and neither is the inner one. Draw the overlap as a region of its "
                "own, or move them apart"
            )
        counts_for[other] = counts_for[other] & ~in_both
    if DEFAULT in table:
        counts_for[DEFAULT] = region_counts == 0
    return counts_for


def _are_same(one: Field, other: Field) -> bool:
    """Compare numbers and formulas by value, and other fields by identity."""
    return one is other or ((is_number(one) or isinstance(one, str)) and bool(one == other))


def _first_centre(mesh: PlateMesh, cells: Array) -> str:
    return place(geometry.cell_nodes(mesh, cells[:1])[:, 0, :3].mean(axis=1))
