"""The force that each support takes. Together they balance the load."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.supports.base import Equilibrium, Support
from cdg_fenicsx.parallel import total
from cdg_fenicsx.results.contact import settled_forces
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.solvers.problem import Outcome


def response_of(discrete: Discretisation, loading: Loading, outcome: Outcome) -> Response:
    """Deal out the residual at the held nodes, and the forces of the contact rows.

    Rigid supports that meet at a node share its force, a corner force included, equally.
    """
    space, contacts = discrete.space, discrete.contacts
    lines = contacts.whole(outcome.state)
    forces = settled_forces(contacts, contacts.whole(outcome.forces), lines)
    holders = np.zeros(space.local)
    for support in discrete.supports:
        if support.holds_deflection:
            holders += support.nodes_on_edges
    nodal = {
        m.support: (contacts.nodes[m.rows], forces[m.rows] * m.shares) for m in contacts.members
    }
    contact = {support: float(own.sum()) for support, (_, own) in nodal.items()}
    area, end = {}, len(outcome.forces)
    for support, rows in reversed(discrete.area_rows.items()):
        own = slice(end := end - len(rows.origin), end + len(rows.origin))
        area[support] = outcome.forces[own], outcome.state[own]
    holders = holders[: space.owned]
    held = outcome.residual.array_r * (holders > 0) / np.maximum(holders, 1)
    state = Equilibrium(
        np.array(space.function(outcome.u).x.array), held, contact, nodal, forces, lines, area
    )
    load = outcome.factor * loading.vector[: space.owned]
    if (size := total(space.comm, np.abs(held))) > 1e4 * total(space.comm, np.abs(load)):
        # Tiny cells at a corner carry huge, opposed forces. They take back their round-off.
        state = replace(state, held=(held := held.astype(np.longdouble)))
        miss = total(space.comm, load) - sum(reactions_of(discrete, state).values())
        if abs(miss) < 1e-13 * size:
            held += miss * held**2 / total(space.comm, held**2 * holders)
    return Response(discrete, loading, outcome.factor, state)


def reactions_of(discrete: Discretisation, state: Equilibrium) -> dict[str, float]:
    """Sum the supports' forces by name."""
    reactions: dict[str, float] = {}
    for support in discrete.supports:
        if support.carries or support.holds_slope:
            force = _reaction(discrete, support, state)
            reactions[support.name] = reactions.get(support.name, 0.0) + force
    return reactions


def _reaction(discrete: Discretisation, support: Support, state: Equilibrium) -> float:
    """Add up what a support takes at its held nodes, in its rows of E, and in its springs."""
    force = state.contact.get(support, 0.0)
    if support.holds_deflection:
        force += total(discrete.comm, state.edge_forces(support))
    if support in state.area:
        force += total(discrete.comm, state.area[support][0])
    if support in discrete.springs:
        force += discrete.springs[support].net_force(discrete.space.vector(state.deflection))
    return force
