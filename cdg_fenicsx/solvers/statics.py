"""Whether bounded forces can balance the load on a body that is otherwise free to move."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, anywhere, join, on_root
from cdg_fenicsx.solvers.problem import Gathered, Problem

MARGIN = 1e-8  # a reserve below this share of the load counts as none
NOT_UNIQUE = (
    "the position is not unique: the supports balance the load, but the plate can still shift or "
    "rock as a rigid body at no cost"
)
UNSETTLED = "the contact set does not settle"
_CANNOT = "the supports cannot carry the load: the plate "


class StepLimitError(SolveError):
    """The contact steps have reached `max_iterations`."""


def check_steps(count: int, limit: int) -> None:
    if count > limit:
        raise StepLimitError(
            f"the contact iteration did not converge within max_iterations = {limit}"
        )


def check_balance(problem: Problem) -> None:
    """Raise unless forces strictly within their bounds can balance the load. Collective.

    Of the rows that are bounded on one side or none, only the outermost count. A few are tried, and
    the one that most resists the mechanism found joins them, until none does.
    """
    if not problem.modes:
        return
    rows, comm, values = problem.constraints, problem.constraints.comm, problem.mode_values
    table = np.column_stack([values, rows.lower, rows.upper])
    table = table[rows.own] if isinstance(rows, Gathered) else table
    values, (lower, upper) = table[:, :-2], table[:, -2:].T
    chosen = (lower < upper) & np.isfinite(upper - lower)
    given = problem.mode_work, problem.magnitude, problem.floating
    count = len(problem.modes)
    directions = np.vstack(
        [np.eye(count), np.random.default_rng(0).normal(size=(4 * count, count))]
    )
    fault: str | None = NOT_UNIQUE
    while fault is not None:
        before = chosen.sum()
        for open_ended in (np.isinf(upper), np.isinf(lower)):
            if len(among := np.flatnonzero(open_ended)):
                moved = values[among] @ directions.T
                chosen[among[[*np.argmax(moved, axis=0), *np.argmin(moved, axis=0)]]] = True
        if len(directions) == 1 and not anywhere(comm, chosen.sum() > before):
            raise SolveError(fault)
        some = join(comm, table[chosen])
        fault, mechanism = on_root(
            comm, partial(_judge, some[:, :-2], some[:, -2], some[:, -1], *given)
        )
        directions = mechanism[None]


def _judge(
    modes: Array, lower: Array, upper: Array, work: Array, size: float, floating: Sequence[bool]
) -> tuple[str | None, Array]:
    """Say why no such forces satisfy Rᵀ λ = `work`, and in which motion the body gives way.

    Args:
        modes: R, the value of each rigid motion (a column) at each constraint.
        lower: The least force of each constraint.
        upper: The greatest.
        work: The load's work in each rigid motion.
        size: The sum of the load's magnitudes.
        floating: For each motion, whether its part can also shift without turning.
    """
    size = size or np.abs(upper[np.isfinite(upper)]).sum() or 1.0
    rank = np.linalg.matrix_rank(modes, tol=1e-9) if len(modes) else 0
    directions = np.linalg.svd(modes.T @ modes)[2]
    if np.abs(directions[rank:] @ work).max(initial=0) > MARGIN * size:
        return _CANNOT + "tips over, as they lie in one line or point", directions[-1]
    reserve, mechanism = 1.0, directions[-1]
    if np.isfinite([lower, upper]).any():
        scale = len(modes) / size
        axes = directions[:rank]
        reserve, amounts = _reserve(
            modes @ axes.T, axes @ work * scale, lower * scale, upper * scale
        )
        mechanism = amounts @ axes
        if reserve < -MARGIN:
            return _CANNOT + _failure(
                modes, work, lower, upper, modes @ mechanism, floating
            ), mechanism
    return NOT_UNIQUE if reserve < MARGIN or rank < len(work) else None, mechanism


def _reserve(modes: Array, work: Array, lower: Array, upper: Array) -> tuple[float, Array]:
    """Return how far inside their bounds the forces can stay, and the motion that limits it."""
    from scipy.optimize import linprog
    from scipy.sparse import eye_array, hstack, vstack

    count = len(modes)
    width = np.minimum((upper - lower) / 2, 1.0)[:, None]
    sides = vstack([hstack([sign * eye_array(count), width]) for sign in (1, -1)]).tocsr()
    limits = np.concatenate([upper, -lower])
    finite = np.flatnonzero(limits < 1e15)
    result = linprog(
        [*np.zeros(count), -1.0],
        sides[finite],
        limits[finite],
        np.column_stack([modes.T, np.zeros(len(work))]),
        work,
        bounds=[(None, None)] * count + [(None, 1.0)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise SolveError(f"could not tell whether the supports carry the load: {result.message}")
    return -result.fun, result.eqlin.marginals


def _failure(
    modes: Array,
    work: Array,
    lower: Array,
    upper: Array,
    mechanism: Array,
    floating: Sequence[bool],
) -> str:
    """Name the way in which the failing part gives way."""
    own = modes[np.argmax(np.abs(mechanism))] != 0  # the motions that move this part
    for _ in range(2):
        rows = (modes[:, own] != 0).any(axis=1)
        own = (modes[rows] != 0).any(axis=0)
    if floating[int(np.argmax(own))]:
        shift = np.linalg.lstsq(modes[rows][:, own], np.ones(rows.sum()))[0]
        load, least, most = work[own] @ shift, lower[rows].sum(), upper[rows].sum()
        if load < least == 0:
            return "flies off, as the load lifts it and the supports only push"
        if not least <= load <= most:
            limit = most if load > most else least
            return (
                f"slides through, as friction holds {abs(limit):.6g} of a load of {abs(load):.6g}"
            )
    return "tips over, as they cannot balance its moment"
