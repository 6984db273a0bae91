"""The force that each support takes. Together they balance the load."""

import numpy as np

from cdg_fenicsx.discrete.contact_rows import ContactRows
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.plate import Clamped, Free, SimplySupported
from cdg_fenicsx.parallel import Array, total


def reactions_of(
    discrete: Discretisation,
    contacts: ContactRows,
    deflection: Array,
    residual: Array,
    forces: Array,
) -> dict[str, float]:
    """Sum the residual over held nodes, and the forces over contact rows.

    Rigid supports that meet at a node share its force, a corner force included, equally.
    """
    space, conditions = discrete.space, discrete.conditions
    found = {p.name: 0.0 for p in conditions.placed if not isinstance(p.support, Free)}
    rigid = conditions.of_kind(Clamped, SimplySupported)
    nodes = [np.flatnonzero(space.on_edges(entry.edges)[: space.owned]) for entry in rigid]
    holders = np.bincount(np.concatenate([np.empty(0, int), *nodes]))
    for entry, own in zip(rigid, nodes, strict=True):
        found[entry.name] += total(discrete.comm, residual[own] / holders[own])
    for member in contacts.members:
        found[member.name] = found.get(member.name, 0.0) + float(
            forces[member.rows] @ member.shares
        )
    if discrete.bed is not None:
        owned, exactness = slice(discrete.mesh.owned), data_exactness(discrete.degree)
        values = deflection[space.dofs[owned]] @ reference.basis(
            discrete.degree, reference.cell_rule(exactness)[0]
        )
        weights = geometry.volume_weights(discrete.mesh, exactness, owned)
        found["foundation"] = found.get("foundation", 0.0) + total(
            discrete.comm, discrete.bed[owned] * values * weights
        )
    return found
