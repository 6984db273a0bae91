"""The internal forces F(u) of a body, as the contact solver sees them."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from petsc4py import PETSc

from cdg_fenicsx.solvers.vectors import Product, peak


class Operator(Protocol):
    """F need not be linear. The residual sets the answer, and the tangent only the speed."""

    is_linear: ClassVar[bool]

    def residual(self, u: PETSc.Vec, load: PETSc.Vec) -> PETSc.Vec:
        """Return `load` - F(u) as a new vector, in the held rows too."""

    def tangent(self, u: PETSc.Vec) -> Product:
        """Return the product with A, the derivative of F at u."""


@dataclass(frozen=True)
class LinearOperator:
    """F(u) = A u, where `product` is more accurate than one with the assembled matrix."""

    is_linear: ClassVar[bool] = True
    product: Product

    def residual(self, u: PETSc.Vec, load: PETSc.Vec) -> PETSc.Vec:
        if peak(u) == 0:  # as at the start of most solves
            return load.copy()
        return load - self.product(u)

    def tangent(self, u: PETSc.Vec) -> Product:
        return self.product


@dataclass(frozen=True)
class NonlinearOperator:
    """Any F, with one `product` that stands for its derivative near the solution."""

    is_linear: ClassVar[bool] = False
    force: Product
    product: Product

    def residual(self, u: PETSc.Vec, load: PETSc.Vec) -> PETSc.Vec:
        return load - self.force(u)

    def tangent(self, u: PETSc.Vec) -> Product:
        return self.product


@dataclass(frozen=True)
class Linearised:
    """F(u) = `force` + A (u - `origin`), where `product` is that with A."""

    is_linear: ClassVar[bool] = True
    origin: PETSc.Vec
    force: PETSc.Vec
    product: Product

    def residual(self, u: PETSc.Vec, load: PETSc.Vec) -> PETSc.Vec:
        return load - self.force - self.product(u - self.origin)

    def tangent(self, u: PETSc.Vec) -> Product:
        return self.product
