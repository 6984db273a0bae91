"""By how much a deflection fails the equations of equilibrium."""

from dataclasses import dataclass, field

from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.parallel import Array


@dataclass
class Imbalance:
    """It starts as what bending leaves. Each load adds to it, and then each support takes from it.

    Both halves of an edge hold the whole edge's value. Only the owned cells' rows count.

    Attributes:
        rule: The points along the half-edges.
        points: The reference points within the cells.
        deflection: At the nodes of each cell.
        edge_stiffness: D/h³ on each half-edge, which turns a squared gap into an energy.
        pressure: Force per area, at `points`.
        force: Force per length, at the points of `rule`.
        moment: Moment per length, likewise.
        defect: Energy per length by which a contact law fails, likewise.
        energy: By which a contact law fails in each cell.
        corner_force: At each local node.
        point_forces: Forces that no smooth deflection balances, each as (x, y, force).
    """

    rule: EdgeRule
    points: Array
    deflection: Array
    edge_stiffness: Array
    pressure: Array
    force: Array
    moment: Array
    defect: Array
    energy: Array
    corner_force: Array
    point_forces: list[tuple[float, float, float]] = field(default_factory=list)
