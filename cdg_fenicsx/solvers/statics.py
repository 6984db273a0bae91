"""Whether bounded forces can balance the load on a body that is otherwise free to move.

R has the value of each rigid motion (a column) at each row of E. Forces λ balance the load if
Rᵀ λ equals the load's work in the motions.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, anywhere, join, on_root
from cdg_fenicsx.solvers.problem import Problem

MARGIN = 1e-8  # a reserve below this share of the load counts as none
RANK_TOLERANCE = 1e-9  # a motion that moves the rows by less than this is not stopped by them
LP_TOLERANCE = 1e-10  # of the linear program, well below the margin
LP_INFINITY = 1e15  # a bound of this many times the load counts as none
TRIALS_PER_MOTION = 4  # random motions, by which the first rows are picked
NOT_UNIQUE = (
    "the position is not unique: the supports balance the load, but the plate can still shift or "
    "rock as a rigid body at no cost"
)
_CANNOT = "the supports cannot carry the load: the plate "


@dataclass(frozen=True)
class _RigidBody:
    """The statics of some rows of all ranks.

    Attributes:
        modes: R.
        lower: The least force of each row.
        upper: The greatest.
        work: The load's work in each rigid motion.
        magnitude: The sum of the load's magnitudes.
        floating: For each motion, whether its part can also shift without turning.
    """

    modes: Array
    lower: Array
    upper: Array
    work: Array
    magnitude: float
    floating: Array


def stops_motion(problem: Problem, holding: Array) -> bool:
    """Tell whether holding the marked rows leaves no rigid motion. Collective."""
    count = len(problem.modes)
    if not count:
        return True
    # Each rank's QR triangle has the singular values of its rows. A zero row keeps it from empty.
    triangle = np.linalg.qr(np.vstack([problem.mode_values[holding], np.zeros(count)]), mode="r")
    triangles = join(problem.constraints.comm, triangle)
    return bool(np.linalg.matrix_rank(triangles, tol=RANK_TOLERANCE) == count)


def check_carried(problem: Problem) -> None:
    """Raise unless forces strictly within their bounds can balance the load. Collective.

    Of the rows that are bounded on one side or none, only the outermost count. A few are tried, and
    those that most resist the mechanism join them, until no mechanism or no such row is left.
    """
    count = len(problem.modes)
    if not count:
        return
    rows, comm = problem.constraints, problem.constraints.comm
    work = problem.factor * problem.work_in_modes(problem.load)
    random_motions = np.random.default_rng(0).normal(size=(TRIALS_PER_MOTION * count, count))
    chosen = (rows.lower < rows.upper) & rows.has_friction
    chosen |= _outermost_rows(problem, np.vstack([np.eye(count), random_motions]))
    while True:
        body = _RigidBody(
            modes=join(comm, problem.mode_values[chosen]),
            lower=join(comm, rows.lower[chosen]),
            upper=join(comm, rows.upper[chosen]),
            work=work,
            magnitude=problem.magnitude,
            floating=np.array(problem.floating),
        )
        fault, mechanism = on_root(comm, partial(_find_fault, body))
        if fault is None:
            return
        resisting = _outermost_rows(problem, mechanism[None])
        if not anywhere(comm, resisting & ~chosen):
            raise SolveError(fault)
        chosen |= resisting


def _outermost_rows(problem: Problem, motions: Array) -> Array:
    """Mark the rows with an infinite bound that each motion (a row) moves most, either way."""
    rows = problem.constraints
    marked = np.zeros(len(rows.origin), bool)
    for bound in (rows.upper, rows.lower):
        unbounded = np.flatnonzero(np.isinf(bound))
        if len(unbounded):
            moved = problem.mode_values[unbounded] @ motions.T
            marked[unbounded[np.argmax(moved, axis=0)]] = True
            marked[unbounded[np.argmin(moved, axis=0)]] = True
    return marked


def _find_fault(body: _RigidBody) -> tuple[str | None, Array]:
    """Say why the forces cannot hold the body, if so, and in which motion it gives way first."""
    modes, work = body.modes, body.work
    magnitude = body.magnitude or np.abs(body.upper[np.isfinite(body.upper)]).sum() or 1.0
    rank = np.linalg.matrix_rank(modes, tol=RANK_TOLERANCE) if len(modes) else 0
    motions = np.linalg.svd(modes.T @ modes).Vh  # as rows, from the most resisted to the least
    resisted, unresisted = motions[:rank], motions[rank:]
    reserve, mechanism = 1.0, motions[-1]
    if np.abs(unresisted @ work).max(initial=0) > MARGIN * magnitude:
        return _CANNOT + "tips over, as they lie in one line or point", mechanism
    if np.isfinite([body.lower, body.upper]).any():
        scale = len(modes) / magnitude  # makes a row's share of the load about 1
        reserve, amounts = _reserve(
            modes @ resisted.T, resisted @ work * scale, body.lower * scale, body.upper * scale
        )
        mechanism = amounts @ resisted
    if reserve < -MARGIN:
        return _CANNOT + _describe_failure(body, mechanism), mechanism
    if reserve < MARGIN or len(unresisted):
        return NOT_UNIQUE, mechanism
    return None, mechanism


def _reserve(modes: Array, work: Array, lower: Array, upper: Array) -> tuple[float, Array]:
    """Return how far inside their bounds the forces can stay, and the motion that limits it.

    That is the greatest t ≤ 1 with Rᵀ λ = `work` and lower + t w ≤ λ ≤ upper - t w, where w is
    half the distance of the bounds, and at most 1. The unknowns are λ and then t.
    """
    from scipy.optimize import linprog
    from scipy.sparse import eye_array, hstack, vstack

    count = len(modes)
    width = np.minimum((upper - lower) / 2, 1.0)[:, None]
    below_upper = hstack([eye_array(count), width])
    above_lower = hstack([-eye_array(count), width])
    limits = np.concatenate([upper, -lower])
    finite = np.flatnonzero(limits < LP_INFINITY)
    result = linprog(
        c=np.append(np.zeros(count), -1.0),
        A_ub=vstack([below_upper, above_lower]).tocsr()[finite],
        b_ub=limits[finite],
        A_eq=np.column_stack([modes.T, np.zeros(len(work))]),
        b_eq=work,
        bounds=[(None, None)] * count + [(None, 1.0)],
        options={
            "primal_feasibility_tolerance": LP_TOLERANCE,
            "dual_feasibility_tolerance": LP_TOLERANCE,
        },
    )
    if not result.success:
        raise SolveError(f"could not tell whether the supports carry the load: {result.message}")
    return -result.fun, result.eqlin.marginals


def _describe_failure(body: _RigidBody, mechanism: Array) -> str:
    """Name the way in which the part that a mechanism moves gives way."""
    # From the row that moves most, two rounds reach all rows and motions of its part.
    moves = body.modes != 0
    part_motions = moves[np.argmax(np.abs(body.modes @ mechanism))]
    for _ in range(2):
        part_rows = moves[:, part_motions].any(axis=1)
        part_motions = moves[part_rows].any(axis=0)

    if body.floating[np.argmax(part_motions)]:
        part_modes = body.modes[part_rows][:, part_motions]
        unit_shift = np.linalg.lstsq(part_modes, np.ones(len(part_modes)))[0]
        load = body.work[part_motions] @ unit_shift
        least, most = body.lower[part_rows].sum(), body.upper[part_rows].sum()
        if least == 0 and load < 0:
            return "flies off, as the load lifts it and the supports only push"
        if not least <= load <= most:
            limit = most if load > most else least
            return (
                f"slides through, as friction holds {abs(limit):.6g} of a load of {abs(load):.6g}"
            )
    return "tips over, as they cannot balance its moment"
