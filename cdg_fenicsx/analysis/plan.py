"""The choice among the solvers, and the order in which approximations are given up."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cdg_fenicsx import memory
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import largest, total

type FactorKind = Literal["hybrid", "matrix"]
type ContactKind = Literal["dense", "model", "sparse"]

MULTIGRID_FROM = 50_000  # unknowns, at degree 2
MULTIGRID_COLUMNS = 100  # with as many columns and springs, one sparse factorisation is faster
MODEL_FROM = 5e6  # contact rows times unknowns, from which a model stands in for the compliance
ALONG_LINES = 10  # rows lie along lines if they are fewer than this times the root of the unknowns
DENSE_ROWS = 1000  # the solves for as many rows cost what the sparse step's factorisations do
# Beside cells this much smaller than the largest the compliance may lose its digits, so it is tried
# only for this share of the rows.
GRADED, GRADED_SHARE = 1e-6, 0.3
SOLVE_COST = 0.25  # of one solve for each unknown, against an entry of a footprint's dense block
MIXED_MEMORY = 7  # the liftings' unknowns multiply the memory by this


@dataclass(frozen=True)
class SolverChoice:
    """How one discrete problem is solved.

    Attributes:
        linear: The factors of the "hybrid" form or of the method's own "matrix", or "multigrid".
        contact: Newton steps on the "dense" compliance, on that of a coarser "model", or "sparse".
        warning: Why it is not what the user would expect.
    """

    linear: FactorKind | Literal["multigrid"]
    contact: ContactKind
    warning: str = ""

    @property
    def name(self) -> str:
        """The linear solver, as the user calls it."""
        return "multigrid" if self.linear == "multigrid" else "direct"


def choose_solvers(
    discrete: Discretisation, solver: Solver, load_count: int, lifted: bool
) -> SolverChoice:
    """Choose by cost, for so many loads to come. `lifted` is for a method's global lifting."""
    if solver.linear == "multigrid" and _excludes_multigrid(discrete, solver):
        raise InputError(
            'multigrid serves neither the solver "pdfp", the formulation "mixed" nor sparse contact'
        )
    factors = factors_for(discrete, solver)
    factor_bytes = discrete.space.size * bytes_per_unknown(discrete, factors, lifted)
    is_cramped = factor_bytes > memory.available(discrete.comm)
    is_large = discrete.degree == 2 and discrete.space.size >= MULTIGRID_FROM and load_count == 1
    rows = discrete.constraints.count
    over_area = solver.contact == "auto" and rows > len(discrete.contacts.points)
    is_asked = solver.linear == "multigrid"
    could_pay = (
        solver.linear == "auto"
        and (is_cramped or is_large)
        and not (over_area or discrete.is_stressed or _excludes_multigrid(discrete, solver))
    )

    warning = ""
    if is_asked or could_pay:
        is_nested = _is_nested(discrete, solver)
        can_lower_degree = discrete.degree > 2 and (is_asked or not rows)
        if over_area:
            warning = "multigrid does not serve contact over an area, so the direct solver is used"
        elif discrete.is_stressed:
            warning = "multigrid does not serve forces in the plane, so the direct solver is used"
        elif not (is_nested or can_lower_degree):
            warning = (
                "the mesh has no hierarchy for multigrid, so the direct solver is used; "
                "refining a coarser mesh gives one"
            )
        elif is_asked or is_cramped or discrete.has_contact or rows < MULTIGRID_COLUMNS:
            return SolverChoice("multigrid", "model" if is_nested and rows else "dense")
    contact = "sparse" if over_area else _choose_contact(discrete, solver, load_count)
    return SolverChoice(factors, contact, warning)


def fall_back(
    choice: SolverChoice, discrete: Discretisation, solver: Solver, error: Exception
) -> SolverChoice | None:
    """Give up one approximation after a failure, or return None if none is in use."""
    if choice.linear == "multigrid":
        warning = f"multigrid stalled ({error}), so the direct solver is used"
        return SolverChoice(factors_for(discrete, solver), choice.contact, warning)
    if solver.name == "pdfp":
        return None
    if choice.contact != "sparse" and discrete.constraints.count and solver.contact == "auto":
        return replace(choice, contact="sparse", warning="")
    if choice.linear == "hybrid":
        return replace(choice, linear="matrix", warning="")
    return None


def factors_for(discrete: Discretisation, solver: Solver) -> FactorKind:
    """Choose what a direct solver factorises. A low penalty needs the method's own pivots."""
    if discrete.degree == 2 or _needs_own_matrix(discrete, solver):
        return "matrix"
    return "hybrid" if discrete.penalty_suffices else "matrix"


def bytes_per_unknown(discrete: Discretisation, linear: str, lifted: bool) -> float:
    """Estimate the peak memory of a linear solver."""
    if linear == "hybrid":
        return memory.HYBRID_BYTES
    size = memory.bytes_per_unknown(discrete.degree, direct=linear == "matrix", wide=lifted)
    return size * MIXED_MEMORY if lifted and discrete.method.formulation == "mixed" else size


def _choose_contact(discrete: Discretisation, solver: Solver, load_count: int) -> ContactKind:
    """Choose the linear step of contact for a direct solver."""
    rows, unknowns = discrete.constraints.count, discrete.space.size
    if solver.contact == "sparse" and rows:
        return "sparse"
    if solver.contact != "auto" or solver.name == "pdfp" or not rows:
        return "dense"
    if discrete.is_stressed:  # A + G may be definite only with the rows that hold
        return "sparse"
    if not (discrete.has_contact or _has_wide_rows(discrete)):
        return "sparse"
    is_costly = rows * unknowns > MODEL_FROM * load_count
    if _is_nested(discrete, solver) and is_costly and rows < ALONG_LINES * unknowns**0.5:
        return "model"
    most_rows = DENSE_ROWS * load_count**0.5
    if _is_graded_at_contact(discrete):
        most_rows *= GRADED_SHARE
    return "dense" if rows <= most_rows else "sparse"


def _needs_own_matrix(discrete: Discretisation, solver: Solver) -> bool:
    return solver.name == "pdfp" or discrete.method.formulation == "mixed"


def _excludes_multigrid(discrete: Discretisation, solver: Solver) -> bool:
    return _needs_own_matrix(discrete, solver) or solver.contact == "sparse"


def _is_nested(discrete: Discretisation, solver: Solver) -> bool:
    """Tell whether there are coarser meshes that the solver can use."""
    return discrete.mesh.parent is not None and not _needs_own_matrix(discrete, solver)


def _is_graded_at_contact(discrete: Discretisation) -> bool:
    lengths = np.concatenate([member.lengths for member in discrete.contacts.members])
    shortest = lengths[lengths > 0].min(initial=np.inf)
    return shortest < GRADED * largest(discrete.comm, discrete.lengths)


def _has_wide_rows(discrete: Discretisation) -> bool:
    """Tell whether a solve for each row costs less than the dense blocks of the footprints."""
    rows = discrete.constraints
    if not discrete.contacts.footprints or rows.count > DENSE_ROWS:
        return False
    row_starts = rows.matrix.getValuesCSR()[0]
    block_entries = total(discrete.comm, np.diff(row_starts) ** 2.0)
    return block_entries > SOLVE_COST * discrete.space.size * rows.count
