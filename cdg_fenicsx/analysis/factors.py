"""Setting up the factors of a plate's operator, for solves and for eigenvalues alike."""

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx import memory
from cdg_fenicsx.analysis.plan import FactorKind, bytes_per_unknown
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.factorable import factorable
from cdg_fenicsx.discrete.stiffness import Stiffness
from cdg_fenicsx.discrete.supports.base import Springs
from cdg_fenicsx.parallel import Array, largest, total
from cdg_fenicsx.solvers.direct import Direct
from cdg_fenicsx.solvers.eigen import Eigensolver
from cdg_fenicsx.solvers.krylov import Krylov
from cdg_fenicsx.solvers.linear import Options
from cdg_fenicsx.solvers.mumps import METIS
from cdg_fenicsx.solvers.stiffened import Stiffened
from cdg_fenicsx.solvers.vectors import vector_of, zeroed

NO_DATUM = np.empty((0, 2))
# A force of about this many times D / area deflects a plate by a unit: it is 86 at the centre of a
# simply supported square.
SOFTEST = 100
BYTES_PER_MODE, WORKING_MODES = 200, 8  # for each unknown; the solver's own vectors count as modes


def softest_stiffness(discrete: Discretisation) -> float:
    """Return roughly the force that bends the whole plate by a unit. Collective."""
    area = total(discrete.comm, discrete.areas[: discrete.mesh.owned])
    return SOFTEST * largest(discrete.comm, discrete.rigidity.peak) / area


def require_memory(stiffness: Stiffness, linear: str, advice: str, more_bytes: float = 0) -> None:
    """Refuse a linear solver that would not fit, with `more_bytes` for each unknown besides."""
    discrete, lifted = stiffness.discrete, stiffness.lifted
    size = bytes_per_unknown(discrete, linear, lifted) + more_bytes
    nonzeros = memory.nonzeros_per_unknown(discrete.degree, wide=lifted and linear != "hybrid")
    memory.require(discrete.comm, discrete.space.size, size, advice, nonzeros)


def require_memory_for_modes(stiffness: Stiffness, kind: FactorKind, count: int) -> None:
    """Refuse a search for so many modes, if it would not fit."""
    advice = "use a coarser mesh, or ask for fewer modes"
    require_memory(stiffness, kind, advice, BYTES_PER_MODE * (count + WORKING_MODES))


def needs_probe(discrete: Discretisation, linear: str) -> bool:
    """Tell whether neither theory nor the factors' pivots show the form to be coercive."""
    return linear == "hybrid" and not discrete.surely_coercive


def plain_factors(
    stiffness: Stiffness, kind: FactorKind, datum: Array, options: Options | None = None
) -> Direct:
    """Return the solver for A, held at the points of a datum. It factorises on first use."""
    return Direct(factorable(stiffness, kind, datum), options)


def stiffened_factors(
    stiffness: Stiffness,
    kind: FactorKind,
    datum: Array,
    options: Options,
    *,
    probe: bool = False,
    refactorised: bool = False,
) -> Stiffened:
    """Return the solver for A + Eᵀ W E. If it will be `refactorised`, a better ordering pays."""
    discrete = stiffness.discrete
    rows = discrete.constraints
    system = factorable(stiffness, kind, datum, rows.matrix)
    if refactorised and kind == "matrix":
        system = replace(system, ordering=METIS)
    factors = Direct(system, options)
    return Stiffened(factors, rows, symmetric=discrete.scheme.symmetric, probe=probe)


class LinearisedPlate:
    """A plate for small motions about a solved state, factorised and checked to be coercive.

    Args:
        stiffness: A.
        kind: What is factorised.
        datum: Points at which the factors hold the motions without strain.
        options: PETSc's, for the factors.
        holding: Marks this rank's rows of E that act as springs. The others do not act at all.

    Attributes:
        factors: They stand for the inverse of `product`.
    """

    def __init__(
        self, stiffness: Stiffness, kind: FactorKind, datum: Array, options: Options, holding: Array
    ) -> None:
        discrete, rows = stiffness.discrete, stiffness.discrete.constraints
        self.stiffness = stiffness
        self.kind = kind
        self._datum = datum
        self._held = np.flatnonzero(discrete.held[: discrete.space.owned])
        self._stiffened = None
        if rows.count:
            self._stiffened = stiffened_factors(stiffness, kind, datum, options)
            self._stiffened.soften(np.where(holding, rows.softness, np.inf))
            self._stiffened.factorise()
            self.factors = self._stiffened.factors
            self._product = self._stiffened.product(stiffness.apply)
        else:
            self.factors = plain_factors(stiffness, kind, datum, options)
            self.factors.factorise()
            self._product = stiffness.apply
        if needs_probe(discrete, kind):
            Krylov(self._product, self.factors, symmetric=True).probe(discrete.space.vector())

    def product(self, u: PETSc.Vec) -> PETSc.Vec:
        """Return A u with the springs, and zero in the held rows."""
        return zeroed(self._product(u), self._held)

    @property
    def row_stiffness(self) -> Array:
        """The force that moves each row of E by a unit, while all around it is held."""
        assert self._stiffened is not None
        return self._stiffened.row_stiffness

    def refactorise(self, softness: Array) -> None:
        """Give the rows of E this softness in the `factors` alone. `product` stays as it is."""
        assert self._stiffened is not None
        self._stiffened.soften(softness)
        self._stiffened.factorise()

    def eigensolver(
        self, second: PETSc.Mat, null: Array, available: int | None = None
    ) -> Eigensolver:
        """Return the solver for A x = λ B x, where B is `second`; see `Eigensolver`.

        `null` has the motions that the datum holds. If B takes them to zero too, it is left empty.
        """
        count_below = partial(self._count_below, second, NO_DATUM if null.shape[1] else self._datum)
        return Eigensolver(self.product, self.factors, second, count_below, null, available)

    def _count_below(self, second: PETSc.Mat, datum: Array, value: float) -> int:
        """Count the negative eigenvalues of A - value B, with the A that the factors stand for.

        It is assembled anew, since B acts inside the cells, which the factors may leave out.
        """
        shifted = copy(self.stiffness)
        shifted.springs = [*shifted.springs, Springs(-value * second)]
        if stiffened := self._stiffened:
            strains = stiffened.constraints.matrix.copy()
            strains.diagonalScale(L=vector_of(stiffened.weights**0.5, strains.createVecLeft()))
            shifted.springs.append(Springs(strains, squared=True))
        system = factorable(shifted, self.kind, datum)
        if stiffened and stiffened.shift:
            system.matrix.setDiagonal(system.matrix.getDiagonal() * (1 + stiffened.shift))
        count = system.count_negative_eigenvalues()
        system.matrix.destroy()
        return count
