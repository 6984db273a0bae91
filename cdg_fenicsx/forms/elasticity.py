"""The tensor C from curvatures to moments: all that the forms know of the material.

Beside C, each kind has a `bound` that is constant in each cell and nowhere below C. It weights the
terms that only stabilise, so the liftings stay in their polynomial space however C varies.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import ufl
from ufl import inner, outer

type Expr = ufl.core.expr.Expr


@dataclass(frozen=True)
class Isotropic:
    """C τ = D((1-ν) τ + ν tr(τ) I).

    Attributes:
        rigidity: D.
        peak: The greatest D in each cell. The bound is C with this in place of D.
        poisson: ν, the paper's κ.
    """

    rigidity: Expr
    peak: Expr
    poisson: Expr

    def C(self, tensor: Expr) -> Expr:  # noqa: N802
        """Apply C to a 2 × 2 tensor."""
        return self.rigidity * self._per_rigidity(tensor)

    def bound(self, tensor: Expr, weight: Expr) -> Expr:
        """`weight` times the bound of C, applied to a tensor."""
        return weight * self.peak * self._per_rigidity(tensor)

    def across(self, normal: Expr) -> Expr:
        """n ⊗ n : C n ⊗ n for the bound."""
        return self.peak

    def tensor(self, components: Expr) -> Expr:
        """Build a symmetric tensor in a basis that diagonalises the bound."""
        trace, difference, shear = components
        return symmetric_tensor(trace + difference, trace - difference, shear)

    def _per_rigidity(self, tensor: Expr) -> Expr:
        """C τ / D."""
        return (1 - self.poisson) * tensor + self.poisson * ufl.tr(tensor) * ufl.Identity(2)


@dataclass(frozen=True)
class Anisotropic:
    """Any symmetric, definite C. Its bound is `peak` Σ (F : τ) F, over three orthogonal tensors F.

    The methods are those of `Isotropic`.

    Attributes:
        matrix: The nine entries, row by row, that lead from (τ_xx, τ_yy, 2 τ_xy) to the moments.
            It is None if C is constant in each cell, and so equals its bound.
        peak: The scale of the bound in each cell.
        roots: The components xx, yy and xy of each F in turn.
    """

    matrix: Expr | None
    peak: Expr
    roots: Expr

    def C(self, tensor: Expr) -> Expr:  # noqa: N802
        if self.matrix is None:
            return self.bound(tensor, 1)
        return apply_matrix(self.matrix, tensor)

    def bound(self, tensor: Expr, weight: Expr) -> Expr:
        return weight * self.peak * self.tensor([inner(root, tensor) for root in self._roots])

    def across(self, normal: Expr) -> Expr:
        return self.peak * sum(inner(root, outer(normal, normal)) ** 2 for root in self._roots)

    def tensor(self, components: Sequence[Expr]) -> Expr:
        """Build a symmetric tensor from its factors on the three F, which diagonalise the bound."""
        first, second, third = (c * root for c, root in zip(components, self._roots, strict=True))
        return first + second + third

    @property
    def _roots(self) -> list[Expr]:
        return [symmetric_tensor(*row) for row in _rows(self.roots)]


type Elasticity = Isotropic | Anisotropic


def apply_matrix(matrix: Expr, tensor: Expr) -> Expr:
    """Apply nine entries, row by row, to (τ_xx, τ_yy, 2 τ_xy), and return the tensor they give."""
    strains = tensor[0, 0], tensor[1, 1], tensor[0, 1] + tensor[1, 0]
    components = [
        sum(entry * strain for entry, strain in zip(row, strains, strict=True))
        for row in _rows(matrix)
    ]
    return symmetric_tensor(*components)


def _rows(entries: Expr) -> list[list[Expr]]:
    """Split a vector of nine entries into the rows of a 3 × 3 matrix."""
    return [[entries[3 * row + column] for column in range(3)] for row in range(3)]


def symmetric_tensor(xx: Expr, yy: Expr, xy: Expr) -> Expr:
    """Build a 2 × 2 tensor from its three components."""
    return ufl.as_matrix([[xx, xy], [xy, yy]])
