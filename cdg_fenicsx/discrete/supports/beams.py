"""Beams that bend and twist with the plate along its edges.

With t the tangent and n the normal to its left, a beam has the curvature κ = t·(Hu) t and the twist
τ = n·(Hu) t. Its slope and angle of twist jump at the vertices, as the plate's slope does across
edges, and are treated as `lcdg` treats those. With J the jump at an end of an edge, which
`joint.py` defines, and r its lifting into the polynomials of degree k - 2 on that edge, the form is

    ∫ EI (κ + r)(u) (κ + r)(v) + Σ σ J(u) J(v),   with σ = 2 k² EI / h,

and the same with GJ and τ. It is a sum of squares, so it is coercive with every method and needs no
tuned penalty. Arrays with a first axis of two hold bending, and then torsion.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports import line_rows
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs, Support
from cdg_fenicsx.discrete.supports.joints import Joints
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.lines import ENDS, Lines
from cdg_fenicsx.model.fields import Field, Sign, is_zero, sample
from cdg_fenicsx.model.supports import Beam
from cdg_fenicsx.parallel import Array, join


@dataclass(frozen=True)
class PlacedBeam:
    """One stated beam, with its name among the results and its half-edges."""

    name: str
    edges: Array
    stated: Beam


@dataclass(frozen=True)
class BeamForces:
    """What all beams together carry at fractions of each edge, shape (edges, fractions).

    Attributes:
        moment: -EI κ, which is positive where the beam sags.
        torque: -GJ τ, with the sign of the plate's twisting moment.
        shear: The force that makes the moment grow along the run: M' - c T on a curvature c.
    """

    moment: Array
    torque: Array
    shear: Array


class Beams(Support):
    """All beams together, since they share their joints. `others` are the other edge supports.

    Attributes:
        members: The stated beams. Those on the same edge act side by side.
        lines: Their edges.
        stiffness: EI and GJ at the points of the rule, shape (2, edges, points).
        shares: Each member's share of those on each edge, shape (members, 2, edges).
        joints: The jumps at the vertices.
    """

    carries = False

    def __init__(
        self, space: Space, members: Sequence[PlacedBeam], others: Sequence[Support]
    ) -> None:
        super().__init__(space, "beams", np.any([member.edges for member in members], axis=0))
        self.members = members
        self.lines = Lines(self.mesh, self.edges)
        self._others = others
        self._fractions, self._weights = reference.edge_rule(2 * space.degree)
        self._stretch = self.lines.stretch(self._fractions)

        by_member = np.array([self._stiffness_of(member) for member in members])
        self.stiffness = by_member.sum(axis=0)
        self._mean_stiffness = self.stiffness @ self._weights
        self.shares = _ratio(by_member @ self._weights, self._mean_stiffness)
        self._refuse_torsion_on_hinges()
        per_edge = 2 * space.degree**2 * self._mean_stiffness / self.lines.lengths
        self._penalty = np.repeat(per_edge[..., None], 2, axis=2)
        at_ends = self._fitted(self.stiffness) @ _legendre(ENDS, space.degree).T
        self.joints = Joints(space, self.lines, self.edges, self._penalty, at_ends, others)

    @property
    def may_have_mass(self) -> bool:
        """Whether any member has a mass or an area."""
        return not all(is_zero(m.stated.mass) and is_zero(m.stated.area) for m in self.members)

    @cached_property
    def twisted_edges(self) -> Array:
        """The half-edges under a beam with torsion. The first use is collective."""
        marked = np.zeros((self.mesh.local, 3), bool)
        for half in self.lines.halves(1):
            marked[half.cells, half.edge] = self._mean_stiffness[1, half.slots[:, 0]] > 0
        return self.mesh.share(marked)

    def _sample(
        self, member: PlacedBeam, field: Field, fractions: Array, what: str, sign: Sign
    ) -> Array:
        """Return a member's field at fractions of all beams' edges, and 0 off that member."""

        def on_half_edges(edge: int, cells: Array) -> Array:
            points = reference.along(edge, fractions)
            on_member = member.edges[cells, edge]
            values = np.zeros((len(cells), len(points)))
            values[on_member] = sample(field, self.mesh, points, cells[on_member], what, sign)
            return values

        return self.lines.mean(fractions, on_half_edges)

    def springs(self) -> Springs:
        return self._springs

    def forces(self, state: Equilibrium, fractions: Array) -> BeamForces:
        """Return the forces at fractions of each edge. Collective."""
        (moment, torque), _ = self._moment_series(state)
        shear, _ = self._force_series(moment, torque)
        table = _legendre(fractions, self.space.degree).T
        return BeamForces(moment @ table, torque @ table, shear @ table)

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        """Take the force and the moment per length that the beams' own forces balance.

        Beam and plate then resist what is left together, so the plate feels only a part of it.
        """
        lines, rule, degree = self.lines, residuals.rule, self.space.degree
        (moment, torque), defects = self._moment_series(state)
        shear, line_moment = self._force_series(moment, torque)
        table = _legendre(rule.fractions, degree).T
        line_force = (self._derivative(shear) @ table).ravel()
        line_moment = (line_moment @ table).ravel()
        # Both are the stiffness against a wave of length h/k, as is the plate's `edge_stiffness`.
        bending, twisting = self._mean_stiffness * (degree / lines.lengths) ** 4

        on_wall = self._under(lambda support: support.holds_deflection)
        on_guide = self._under(lambda support: support.holds_slope)
        for half in lines.halves(len(rule.fractions)):
            at = (half.cells, half.edge)
            edges = half.slots[:, 0] // len(rule.fractions)
            plate = residuals.edge_stiffness[at]

            felt = (1 + bending[edges] / plate) ** -0.5
            force = residuals.force[at] + line_force[half.slots] * ~on_wall[at][:, None]
            residuals.force[at] = force * felt[:, None]
            nodes = self.space.dofs[half.cells][:, reference.edge_nodes(degree, half.edge)]
            residuals.shield(nodes, felt)

            # The residual moment works on the outward slope, and the beam's on that to its left.
            normal = rule.normal[0][at] + 1j * rule.normal[1][at]
            outward = np.sign((normal[:, :1] / lines.tangents[edges, :1]).imag)
            felt = (1 + twisting[edges] / plate) ** -0.5
            taken = outward * line_moment[half.slots] * ~on_guide[at][:, None]
            residuals.moment[at] = (residuals.moment[at] + taken) * felt[:, None]

            residuals.energy[half.cells] += defects[edges] * half.shares[:, 0]

    def _under(self, holds: Callable[[Support], bool]) -> Array:
        """Mark the half-edges under the other supports of one property."""
        marked = np.zeros((self.mesh.local, 3), bool)
        for support in filter(holds, self._others):
            marked |= support.edges
        return marked

    def _stiffness_of(self, member: PlacedBeam) -> list[Array]:
        beam, fractions = member.stated, self._fractions
        return [
            self._sample(member, beam.rigidity, fractions, "the beam's rigidity", "positive"),
            self._sample(member, beam.torsion, fractions, "the beam's torsion", "not negative"),
        ]

    def _refuse_torsion_on_hinges(self) -> None:
        on_hinge = self.lines.among(self._under(lambda support: support.frees_slope))
        if (twisted := on_hinge & (self._mean_stiffness[1] > 0)).any():
            at = self.lines.places[np.argmax(twisted)].mean()
            raise InputError(
                f"a beam with torsion lies along a hinge at {place((at.real, at.imag), 7)}, so it "
                "is not clear which side twists it. Leave its torsion out"
            )

    @cached_property
    def _springs(self) -> Springs:
        """Its rows are κ + r and τ + r at the points of the rule, and then the jumps."""
        from scipy.sparse import block_diag, coo_array, vstack

        space, lines, fractions = self.space, self.lines, self._fractions
        strains = vstack([line_rows.curvatures(space, lines, fractions, turn) for turn in (1, 1j)])
        # The lifting of a unit jump at either end: Σ (2j + 1) P_j(end) P_j(s) / h.
        degree = space.degree - 2
        kernel = _legendre(fractions, degree) * (2 * np.arange(degree + 1) + 1)
        kernel = kernel @ _legendre(ENDS, degree).T
        lifting = block_diag(
            [coo_array(kernel / stretch[:, None]) for stretch in self._stretch] * 2
        )
        rows = vstack([strains + lifting @ self.joints.jumps, self.joints.jumps])

        rows = rows.multiply(self._roots[:, None]).tocsr()[self._roots > 0]
        return Springs(line_rows.summed(space, rows), squared=True)

    @cached_property
    def _roots(self) -> Array:
        """The root of the stiffness of each strain and jump. Those without any have no row."""
        return np.sqrt(np.append(self.stiffness * self._stretch * self._weights, self._penalty))

    def _moment_series(self, state: Equilibrium) -> tuple[Array, Array]:
        """Return Legendre's coefficients of the moment and the torque on each edge, and its defect.

        The two highest make them meet the form's own moments at the joints, so that they are in
        equilibrium there. The defect is the energy of those two, and of the jumps.
        """
        degree = self.space.degree
        scaled = np.zeros(len(self._roots))
        product = self._springs.matrix @ self.space.vector(state.deflection)
        scaled[self._roots > 0] = join(self.mesh.comm, product.array_r)
        of_strains, of_jumps = np.split(scaled * self._roots, [self.stiffness.size])
        moments = of_strains.reshape(self.stiffness.shape) / (self._stretch * self._weights)
        jump_moments = of_jumps.reshape(self._penalty.shape)  # σ J

        lower = (moments * self._weights) @ _legendre(self._fractions, degree - 2)
        lower *= 2 * np.arange(degree - 1) + 1
        at_ends = _legendre(ENDS, degree)
        end_moments = lower @ at_ends[:, :-2].T
        misses = self.joints.balanced(end_moments + jump_moments) - end_moments
        highest = misses @ np.linalg.inv(at_ends[:, -2:]).T
        defects = _ratio(2 * misses**2 + jump_moments**2, self._penalty).sum(axis=(0, 2))
        return -np.concatenate([lower, highest], axis=2), defects

    def _force_series(self, moment: Array, torque: Array) -> tuple[Array, Array]:
        """Return the series of the shear M' - c T, and of the moment per length T' + c M.

        c is the curvature of the line in the plane, positive where it turns left.
        """
        table = _legendre(self._fractions, self.space.degree).T
        curvature = self._derivative(self._fitted(self.lines.angles(self._fractions))) @ table
        shear = self._derivative(moment) - self._fitted(curvature * (torque @ table))
        return shear, self._derivative(torque) + self._fitted(curvature * (moment @ table))

    def _derivative(self, series: Array) -> Array:
        """Differentiate Legendre's series on each edge by the distance along it."""
        by_fraction = legendre.legder(series, scl=2, axis=1)
        values = by_fraction @ _legendre(self._fractions, self.space.degree - 1).T
        return self._fitted(values / self._stretch)

    def _fitted(self, values: Array) -> Array:
        """Return Legendre's series of degree k through values at the points of the rule."""
        degree = self.space.degree
        integrals = (values * self._weights) @ _legendre(self._fractions, degree)
        return integrals * (2 * np.arange(degree + 1) + 1)


def _legendre(fractions: Array, degree: int) -> Array:
    """Tabulate Legendre's polynomials on an edge, shape (fractions, degree + 1)."""
    return legendre.legvander(2 * fractions - 1, degree)


def _ratio(part: Array, whole: Array) -> Array:
    """Divide, with 0 for a beam that lacks the stiffness."""
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
