"""Data that the mesh or the quadrature does not resolve."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join, total

REFINE = "refine the mesh there, use [adapt], or draw it as a region"


@dataclass(frozen=True)
class QuadratureError:
    """What a solve may have missed of one field.

    Attributes:
        what: The field's name in a message.
        error: The relative error that this may cause.
        squares: Each owned cell's part of its square.
        limit: The error from which the user is warned.
        advice: What to do about it.
    """

    what: str
    error: float
    squares: Array
    limit: float = 1e-2
    advice: str = REFINE

    @classmethod
    def of(
        cls,
        mesh: PlateMesh,
        what: str,
        missed: Array,
        whole: float,
        limit: float = 1e-2,
        advice: str = REFINE,
    ) -> "QuadratureError":
        """Describe an integral of which each owned cell may be off by `missed`. Collective."""
        shares = missed / (whole or 1.0)
        error = total(mesh.comm, shares)
        return cls(what, error, shares * error, limit, advice)

    def warning(self, mesh: PlateMesh) -> str | None:
        """Name the worst place and the share in doubt, if that matters. Collective."""
        if self.error <= self.limit:
            return None
        worst = np.argsort(self.squares)[-8:]
        centres = geometry.cell_nodes(mesh, worst)[..., :3].mean(axis=2)
        table = join(mesh.comm, np.vstack([centres, self.squares[worst]]).T)
        table = table[table[:, 2] >= (1 - 1e-6) * table[:, 2].max()]
        at = table[np.lexsort(table[:, :2].T.astype(np.float32))[0], :2]
        share = f"{min(self.error, 1):.{0 if self.error > 0.1 else 1}%}".replace("%", " %")
        where = f"{self.what} is not resolved near {place(at, 6)}"
        return f"{where}: about {share} of it is in doubt; {self.advice}"
