"""The force that each support takes. Together they balance the load."""

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import Equilibrium
from cdg_fenicsx.parallel import Array


def equilibrium_of(
    discrete: Discretisation, deflection: Array, residual: Array, forces: Array
) -> Equilibrium:
    """Deal out the residual at the held nodes, and the forces of the contact rows.

    Rigid supports that meet at a node share its force, a corner force included, equally.
    """
    space = discrete.space
    holders = np.zeros(space.local)
    for support in discrete.supports:
        if support.holds_deflection:
            holders += space.on_edges(support.edges)
    contact = {m.support: float(forces[m.rows] @ m.shares) for m in discrete.contacts.members}
    return Equilibrium(deflection, residual / np.maximum(holders[: space.owned], 1), contact)


def reactions_of(discrete: Discretisation, state: Equilibrium) -> dict[str, float]:
    """Sum the supports' forces by name."""
    found: dict[str, float] = {}
    for support in discrete.supports:
        if (force := support.reaction(state)) is not None:
            found[support.name] = found.get(support.name, 0.0) + force
    return found
