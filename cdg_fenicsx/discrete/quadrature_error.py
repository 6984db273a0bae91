"""Data that the mesh or the quadrature does not resolve."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join, total

REFINE = "refine the mesh there, use [adapt], or draw it as a region"
WARNING_LIMIT = 1e-2  # the relative error from which the user is warned, unless stated otherwise
# Cells whose errors agree this closely tie, and their place decides, so that the number of ranks
# does not. Each rank enters this many of its cells.
TIE = 1e-6
CANDIDATES = 8


@dataclass(frozen=True)
class QuadratureError:
    """What a solve may have missed of one field.

    Attributes:
        what: The field's name in a message.
        error: The relative error that this may cause.
        squares: Each owned cell's part of its square.
        limit: The error from which the user is warned.
        advice: What to do about it.
        is_of_gap: Whether the field is a gap, for which a run refines the mesh by itself.
        peaks: Where the plate passes that gap most in each owned cell, as x + iy, if that is known.
    """

    what: str
    error: float
    squares: Array
    limit: float = WARNING_LIMIT
    advice: str = REFINE
    is_of_gap: bool = False
    peaks: Array | None = None

    @classmethod
    def of(
        cls,
        mesh: PlateMesh,
        what: str,
        missed: Array,
        whole: float,
        limit: float = WARNING_LIMIT,
        advice: str = REFINE,
    ) -> "QuadratureError":
        """Describe an integral of which each owned cell may be off by `missed`. Collective."""
        shares = missed / (whole or 1.0)
        error = total(mesh.comm, shares)
        return cls(what, error, shares * error, limit, advice)

    def warning(self, mesh: PlateMesh) -> str | None:
        """Return a warning with the error and its worst place, if it is too large. Collective."""
        if self.error <= self.limit:
            return None
        decimals = 0 if self.error > 0.1 else 1
        share = f"{100 * min(self.error, 1):.{decimals}f} %"
        where = f"{self.what} is not resolved near {place(worst_place(mesh, self.squares), 6)}"
        return f"{where}: about {share} of it is in doubt; {self.advice}"


def worst_place(mesh: PlateMesh, squares: Array) -> Array:
    """Return the centre of the owned cell with the greatest error on any rank. Collective."""
    cells = np.argsort(squares)[-CANDIDATES:]
    centres = join(mesh.comm, geometry.cell_nodes(mesh, cells)[..., :3].mean(axis=2).T)
    greatest = join(mesh.comm, squares[cells])
    tied = centres[greatest >= (1 - TIE) * greatest.max()]
    return tied[np.lexsort(tied.T.astype(np.float32))[0]]
