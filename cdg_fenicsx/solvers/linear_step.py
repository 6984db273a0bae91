"""What the Newton loop for contact iterates on, and what it asks of a linear step.

A *step* solves the linear problem of one state: the rows that hold close their gaps, and the
others keep their forces. A *pass* is a step that starts from the true residual. Because passes
decide when to stop, factors and compliances may be approximate: they set only the speed.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.barrier import Barrier, GapCloser
from cdg_fenicsx.solvers.problem import Outcome, Problem
from cdg_fenicsx.solvers.vectors import peak

# A solution smaller than this share of an earlier iterate is mostly that iterate's round-off, as
# after unloading. Errors are then measured against the share.
CANCELLATION = 1e-4


@dataclass(frozen=True)
class Anchor:
    """The point from which a step that leaves u behind predicts the gaps for other forces.

    Attributes:
        forces: The forces for which u was solved.
        work: The residual's work in each rigid motion, at those forces.
        expected: By how much E u is expected to change at those forces.
        u_before: u before the pass that led here, or None if there has been no pass.
        accuracy: That of the pass's linear solve.
    """

    forces: Array
    work: Array
    expected: Array | float = 0.0
    u_before: PETSc.Vec | None = None
    accuracy: float = 0.0


@dataclass
class Iterate:
    """The unknowns of a problem on the way to its solution. Arrays have this rank's rows of E.

    Attributes:
        problem: What is being solved.
        u: The displacements.
        forces: λ.
        state: LOWER, HOLDING or UPPER for each row.
        largest_u: The largest magnitude that u has had.
        force_scale: That of the previous load step, if there is one.
        errors: How far each pass moved u, as a share of `scale`.
        anchor: Set by the dense step alone.
    """

    problem: Problem
    u: PETSc.Vec
    forces: Array
    state: Array
    largest_u: float = 0.0
    force_scale: float = 0.0
    errors: list[float] = field(default_factory=list)
    anchor: Anchor | None = None

    def scale(self) -> float:
        """Return the size of u to which errors are relative."""
        return max(peak(self.u), CANCELLATION * self.largest_u)

    def relative(self, length: float) -> float:
        """Return a change of u as a share of `scale`."""
        return length / (self.scale() or 1.0)

    def correct(self, correction: PETSc.Vec) -> None:
        """Add a correction to u."""
        self.u.axpy(1.0, correction)
        self.largest_u = max(self.largest_u, peak(self.u))

    def copy(self) -> "Iterate":
        return replace(self, u=self.u.copy(), errors=list(self.errors))


class LinearStep(ABC):
    """The linear algebra of contact, for problems that share their operator and E.

    Attributes:
        idle: Marks this rank's rows that can take no force.
        tolerance: That of the Newton loop.
        needs_guess: Whether Newton steps from a cold start are slower than the barrier's path.
        fails_on_wrong_states: Whether a failed linear solve may be the fault of the state alone.
        pins_nodes: Whether the unknowns of pinned rows are kept exactly at their origins.
    """

    idle: Array
    tolerance: float
    needs_guess: bool
    fails_on_wrong_states: bool
    pins_nodes: bool

    @abstractmethod
    def solve(self, iterate: Iterate) -> None:
        """Take a step for a state that is new."""

    @abstractmethod
    def refine(self, iterates: Sequence[Iterate], residuals: Sequence[PETSc.Vec]) -> None:
        """Take a pass for each iterate, as one block. They share their state and their tangent."""

    @abstractmethod
    def force_round_off(self, iterate: Iterate) -> Array | float:
        """Return the error that this kind of step may leave in each force."""

    @abstractmethod
    def start_path(self, iterate: Iterate) -> tuple[Iterate, Barrier]:
        """Return the first point of the barrier's path, once Newton steps have failed."""

    @abstractmethod
    def linearise(self, point: Iterate, softness: Array) -> GapCloser:
        """Return how a point of the path responds to gaps, with this softness of each row."""

    def predict(self, iterate: Iterate, previous: Outcome | None) -> None:  # noqa: B027
        """Improve the first iterate, if that is possible without a pass."""

    def renew(self, iterate: Iterate) -> bool:
        """Make the steps from an iterate more accurate, and tell whether that was possible."""
        return False

    def gaps(self, iterate: Iterate) -> Array:
        """Return how far each row lies past its origin, under the iterate's forces."""
        return iterate.problem.constraints.gaps(iterate.u, iterate.forces)

    def residual(self, iterate: Iterate) -> PETSc.Vec:
        """Return the true residual."""
        if self.pins_nodes:
            iterate.problem.constraints.snap(iterate.u, iterate.state)
        return iterate.problem.residual(iterate.u, iterate.forces)
