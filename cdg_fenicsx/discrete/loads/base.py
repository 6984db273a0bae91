"""What the rest of the package asks of a kind of load."""

from abc import ABC, abstractmethod

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.model.fields import Field, is_number, leaves
from cdg_fenicsx.parallel import Array, anywhere


class Loads[Stated](ABC):
    """All of a plate's loads of one kind. The methods are collective.

    Given a `degree`, it has only their `work` on the basis of that degree, and what was `missed`.

    Attributes:
        work: Their work on the basis functions of each owned cell, of shape (cells, nodes).
        vector: The same on each local basis function.
        missed: The force that its quadrature may have missed in each owned cell.
        idle: The names of those that vary, yet vanish wherever they were sampled.
        free_moments: What they add to the moments at the nodes of each local cell, if anything.
        moment_error: What their quadrature may have missed of those.
    """

    free_moments: Array | None = None
    moment_error: QuadratureError | None = None

    def __init__(
        self, discrete: Discretisation, stated: list[Stated], degree: int | None = None
    ) -> None:
        self.discrete = discrete
        self.mesh = discrete.mesh
        self.degree = degree or discrete.degree
        self.stated = stated
        self.work = np.zeros((self.mesh.owned, len(reference.nodes(self.degree))))
        self.missed = np.zeros(self.mesh.owned)
        self.idle: list[str] = []
        self.integrate()
        if degree is None:
            self.vector = discrete.space.nodal_sum(self.work)

    @classmethod
    def acts_on(cls, discrete: Discretisation) -> bool:
        """Tell whether the plate has anything for this kind to act on."""
        return True

    @abstractmethod
    def integrate(self) -> None:
        """Fill `work` and `missed`."""

    def add_to_residual(self, residuals: Residuals, factor: float) -> None:
        """Add a multiple to the indicator's residuals; by default as a pressure of equal work."""
        residuals.spread(slice(self.mesh.owned), factor * self.work)

    @abstractmethod
    def resultant(self, body: FreeBody) -> Array:
        """Return this rank's part of their force and moment on a free body."""

    def note_if_idle(self, field: Field, work: Array, what: str) -> None:
        """Take note of a field that does no work, though it is not plainly zero."""
        if not all(map(is_number, leaves(field))) and not anywhere(self.mesh.comm, work):
            self.idle.append(f"{what} {field!r:.80}" if isinstance(field, str) else what)

    def spread_on_edges(self, residuals: Residuals, work: Array, edge: int) -> None:
        """Add the force per length that does this work on one edge of each owned cell."""
        rule = residuals.rule
        nodes = reference.edge_nodes(self.degree, edge)
        forces = np.zeros(rule.weights.shape)
        table = reference.basis(self.degree, rule.points[edge])[nodes]
        forces[: self.mesh.owned, edge] = np.linalg.solve(table, work[:, nodes].T).T
        forces = self.mesh.share(forces / rule.weights)
        residuals.force += forces + rule.opposite(forces, ~self.mesh.boundary)
