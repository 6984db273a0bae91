"""The check that a plate without twisting stiffness does not need any.

Such a plate can twist as u = xy, in the material's axes, at no cost. If the supports allow that,
only the stiffness that stands in for 0 resists it, and takes the work of the load.
"""

import numpy as np

from cdg_fenicsx.discrete.rigidity import MANDEL
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.model.material import STAND_IN_TWIST
from cdg_fenicsx.parallel import total
from cdg_fenicsx.results.response import Response

# Shares of the work. Below the first, the stand-in does not matter. It can have more than the
# second only from a settlement, which prescribes the twist.
NEGLIGIBLE, IMPOSED = 1e-3, 2.0
_ROOM = 10  # an eigenvalue of C within this factor of the stand-in is taken for it


def refuse_twist_mechanism(response: Response, work: float) -> None:
    """Refuse a state that only the stand-in carries. `work` is that of its load. Collective."""
    discrete = response.discrete
    if not discrete.plate.material.may_lack_twist:
        return
    rigidity, owned = discrete.rigidity, slice(discrete.mesh.owned)
    roots = rigidity.roots[owned] * MANDEL  # the softest comes first
    eigenvalues = (roots**2).sum(axis=2)
    is_stand_in = eigenvalues[:, 0] < _ROOM * STAND_IN_TWIST * eigenvalues[:, 1]

    deflection = response.state.deflection[discrete.space.dofs[owned]]
    _, hessian = geometry.curvature(discrete.mesh, deflection, discrete.degree, owned)
    twist = np.einsum("ci,icn->cn", roots[:, 0] * MANDEL, hessian)
    energies = rigidity.peak[owned] * discrete.areas[owned] * (twist**2).mean(axis=1)
    if NEGLIGIBLE * work < total(discrete.comm, energies[is_stand_in]) < IMPOSED * work:
        raise InputError(
            "the plate is a mechanism: it has no twisting stiffness, and its supports leave it "
            "free to twist. Support one more corner, or give the material a twisting stiffness"
        )
