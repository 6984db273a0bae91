"""Where the plate sticks, slips, touches or lifts, and with what force."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.contact_rows import ContactRows, SupportRows, grid
from cdg_fenicsx.discrete.supports.base import FRICTION, RESTING, RIGID
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.contact_area import contact_area
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.solvers.problem import HOLDING, Outcome


@dataclass(frozen=True)
class Trace:
    """The nodes of one friction or resting support, in order along it. All ranks hold them.

    Attributes:
        name: The support's key among the reactions.
        points: The nodes, shape (nodes, 2).
        distance: Along the support. It does not grow from one separate piece to the next.
        deflection: At each node.
        force: Taken by the support at each node, positive against a positive load.
        length: The length of edge that each node stands for; 0 for a column.
        multiplier: The paper's λ in [-1, 1] for friction; not a number for a resting support.
        state: "stick" or "slip" for friction, "touch" or "lift" for a resting support.
    """

    name: str
    points: Array
    distance: Array
    deflection: Array
    force: Array
    length: Array
    multiplier: Array
    state: Array

    def __repr__(self) -> str:
        return f"Trace({self.name!r}, {len(self.state)} nodes)"

    def zones(self) -> list[tuple[str, list[float], list[float]]]:
        """List the runs of nodes in one state, each with its first and its last point."""
        breaks = (self.state[1:] != self.state[:-1]) | (np.diff(self.distance) == 0)
        runs = np.split(np.arange(len(self.state)), np.flatnonzero(breaks) + 1)
        return [
            (str(self.state[run[0]]), self.points[run[0]].tolist(), self.points[run[-1]].tolist())
            for run in runs
        ]


@dataclass(frozen=True)
class Contact:
    """The state of all friction and resting supports, and the solver's record.

    `history` has the solver's measure of the relative error after each pass, and `residual` is
    its last entry. `area` is that which touches a bed or obstacle, and `outline` has the polylines
    at which it ends within the plate. `max_pressure` is the bed's; an obstacle has none.
    """

    stick_nodes: int
    slip_nodes: int
    touching_nodes: int
    lifted_nodes: int
    iterations: int
    residual: float
    history: tuple[float, ...]
    traces: tuple[Trace, ...]
    area: float | None
    outline: tuple[Array, ...]
    max_pressure: float | None

    def __repr__(self) -> str:
        shown = {key: value for key, value in vars(self).items() if key.endswith("nodes") and value}
        if self.area is not None:
            shown["area"] = float(f"{self.area:.4g}")
        return f"Contact({', '.join(f'{key}={value}' for key, value in shown.items())})"


def settled_forces(contacts: ContactRows, forces: Array, state: Array) -> Array:
    """Return the rows' forces. Where two laws hold one point, the firmer takes all that it can."""
    forces = forces.copy()
    limits = contacts.constraints
    # The rows of one point follow each other, the firmer one first.
    shares_point_with_next = ~np.diff(grid(contacts.points), axis=0).any(axis=1)
    is_firm = (state == HOLDING) & (limits.softness == 0)
    is_firm[list(contacts.footprints)] = False
    for row in np.flatnonzero(shares_point_with_next)[::-1]:
        if is_firm[row] and is_firm[row + 1]:
            both = forces[row] + forces[row + 1]
            forces[row] = np.clip(both, limits.lower[row], limits.upper[row])
            forces[row + 1] = both - forces[row]
    return forces


def contact_of(response: Response, outcome: Outcome) -> Contact:
    """Describe the contact of a solved state. Collective."""
    contacts, bed = response.discrete.contacts, response.discrete.bed
    forces, row_states = response.state.row_forces, response.state.row_states
    area = contact_area(response)
    has_friction = contacts.laws == FRICTION
    rests = contacts.laws == RESTING
    holds = row_states == HOLDING

    # A node that slips has the state ±1, which is its multiplier too.
    bound = contacts.constraints.upper
    multiplier = np.divide(forces, bound, out=row_states.astype(float), where=holds & (bound > 0))
    multiplier[~has_friction] = np.nan
    words = np.where(
        has_friction, np.where(holds, "stick", "slip"), np.where(holds, "touch", "lift")
    )
    deflection = contacts.constraints.values(outcome.u)

    def trace(member: SupportRows) -> Trace:
        order, steps = _walk(member, contacts.points[member.rows])
        rows = member.rows[order]
        return Trace(
            name=member.support.name,
            points=contacts.points[rows],
            distance=np.cumsum(steps),
            deflection=deflection[rows],
            force=forces[rows] * member.shares[order],
            length=member.lengths[order],
            multiplier=multiplier[rows],
            state=words[rows],
        )

    return Contact(
        stick_nodes=int((has_friction & holds).sum()),
        slip_nodes=int((has_friction & ~holds).sum()),
        touching_nodes=int((rests & holds).sum()),
        lifted_nodes=int((rests & ~holds).sum()),
        iterations=outcome.iterations,
        residual=outcome.history[-1],
        history=outcome.history,
        area=None if area is None else area.area,
        outline=() if area is None else area.outline(),
        max_pressure=None if bed is None else bed.peak(response.state),
        traces=tuple(trace(m) for m in contacts.members if (contacts.laws[m.rows] != RIGID).any()),
    )


def _walk(member: SupportRows, points: Array) -> tuple[list[int], list[float]]:
    """Order a support's nodes along it, from an end if it has one, with the step to each.

    The step to the first node of each separate piece is 0. Ties go to the lower row, whose number
    does not depend on the ranks.
    """
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for first, second in member.links.tolist():
        neighbours[first].add(second)
        neighbours[second].add(first)
    rows = member.rows.tolist()
    places = (points @ [1, 1j]).tolist()
    ends_first = sorted(range(len(rows)), key=lambda n: (len(neighbours[n]) > 1, rows[n]))
    steps: dict[int, float] = {}
    for node in ends_first:
        if node in steps:
            continue
        steps[node] = 0.0
        while ahead := [n for n in neighbours[node] if n not in steps]:
            following = min(ahead, key=lambda n: rows[n])
            steps[following] = abs(places[following] - places[node])
            node = following
    return list(steps), list(steps.values())
