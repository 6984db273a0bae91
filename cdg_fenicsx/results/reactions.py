"""The force that each support takes. Together they balance the load."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.supports.base import Equilibrium, Support
from cdg_fenicsx.parallel import Array, total
from cdg_fenicsx.results.contact import settled_forces
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.solvers.problem import Outcome

_OPPOSED = 1e4  # times the load: nodal forces this great lose digits of their sum to round-off
_ROUND_OFF = 1e-13  # of those forces: a greater imbalance is real, and is left to be reported


def response_of(discrete: Discretisation, loading: Loading, outcome: Outcome) -> Response:
    """Deal out the residual at the held nodes, and the forces of the contact rows. Collective.

    Rigid supports that meet at a node share its force, a corner force included, equally.
    """
    space, contacts = discrete.space, discrete.contacts
    row_states = contacts.whole(outcome.state)
    forces = settled_forces(contacts, contacts.whole(outcome.forces), row_states)
    nodal = {
        member.support: (contacts.nodes[member.rows], forces[member.rows] * member.shares)
        for member in contacts.members
    }
    holders = np.zeros(space.owned)  # how many supports hold each node
    for support in discrete.supports:
        if support.holds_deflection:
            holders += support.nodes_on_edges[: space.owned]
    state = Equilibrium(
        deflection=space.with_ghosts(outcome.u),
        held_forces=outcome.residual.array_r * (holders > 0) / np.maximum(holders, 1),
        by_support={support: float(values.sum()) for support, (_, values) in nodal.items()},
        nodal=nodal,
        row_forces=forces,
        row_states=row_states,
        area=_area_forces(discrete, outcome),
    )
    load = outcome.factor * loading.vector[: space.owned]
    state = _without_round_off(discrete, state, load, holders)
    return Response(discrete, loading, outcome.factor, state)


def _area_forces(discrete: Discretisation, outcome: Outcome) -> dict[Support, tuple[Array, Array]]:
    """Split the forces and states of the beds' and obstacles' rows, which come last, by support."""
    by_support = {}
    start = len(outcome.forces) - sum(len(rows.origin) for rows in discrete.area_rows.values())
    for support, rows in discrete.area_rows.items():
        end = start + len(rows.origin)
        by_support[support] = outcome.forces[start:end], outcome.state[start:end]
        start = end
    return by_support


def _without_round_off(
    discrete: Discretisation, state: Equilibrium, load: Array, holders: Array
) -> Equilibrium:
    """Restore the balance where tiny cells at a corner carry huge, opposed forces.

    Their round-off would show in the sum of the reactions, so the greatest take it back.
    """
    comm = discrete.comm
    gross_force = total(comm, np.abs(state.held_forces))
    if gross_force <= _OPPOSED * total(comm, np.abs(load)):
        return state
    held = state.held_forces.astype(np.longdouble)
    reactions = reactions_of(discrete, replace(state, held_forces=held))
    imbalance = total(comm, load) - sum(reactions.values())
    if abs(imbalance) < _ROUND_OFF * gross_force:
        held += imbalance * held**2 / total(comm, held**2 * holders)
    return replace(state, held_forces=held)


def reactions_of(discrete: Discretisation, state: Equilibrium) -> dict[str, float]:
    """Sum the supports' forces by name. Collective."""
    reactions: dict[str, float] = {}
    for support in discrete.supports:
        if support.carries or support.holds_slope:
            force = _reaction(discrete, support, state)
            reactions[support.name] = reactions.get(support.name, 0.0) + force
    return reactions


def _reaction(discrete: Discretisation, support: Support, state: Equilibrium) -> float:
    """Add up what a support takes at its held nodes, in its rows of E, and in its springs."""
    force = state.by_support.get(support, 0.0)
    if support.holds_deflection:
        force += total(discrete.comm, state.edge_forces(support))
    if support in state.area:
        force += total(discrete.comm, state.area[support][0])
    if support in discrete.springs:
        force += discrete.springs[support].net_force(discrete.space.vector(state.deflection))
    return force
