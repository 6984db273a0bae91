"""A plate and a method on one mesh: the data that the compiled forms read."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from cdg_fenicsx import jit
from cdg_fenicsx.discrete.contact_rows import ContactRows, contact_rows, stacked
from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.discrete.membrane import Membrane
from cdg_fenicsx.discrete.penalty import penalty_on, sufficient_penalty
from cdg_fenicsx.discrete.rigidity import rigidity_of
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs, Support
from cdg_fenicsx.discrete.supports.placement import edges_under, settlements, supports_on
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import Blocks, Variant, blocks
from cdg_fenicsx.forms.methods import METHODS
from cdg_fenicsx.forms.terms import EDGES
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.mesh.shaping import shaped_for
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.solvers.problem import HOLDING, Constraints

type PlaceholderValues = dict[ufl.core.expr.Expr, fem.Function | fem.Constant]

ROUND_OFF = 1e-9  # by which a penalty may fall short of the sufficient one
HESSIAN_LAG = 2  # the Hessian's degree is this much below the deflection's


@dataclass(frozen=True)
class FormData:
    """A method's blocks, with values for their placeholders."""

    blocks: Blocks
    values: PlaceholderValues


class Discretisation:
    """Everything that depends on the mesh and the degree, short of matrices.

    `degree` overrides the method's, for multigrid levels and error estimates. Arrays on
    half-edges have the shape (local cells, 3).

    Attributes:
        plate: The given one, on `mesh`.
        mesh: The given one, with the geometry for this degree; see `mesh/shaping.py`.
        deflection_held: Marks the half-edges on which a support gives the deflection.
        slope_held: Marks those on which the slope across is zero.
        hinged: Marks those across which the plate may kink.
        two_sided: Marks the interior ones across which the form joins two cells.
        held: Marks the local nodes at which the deflection is given.
        given: That deflection, and 0 at the other nodes.
        areas: Of the local cells.
        lengths: Of the half-edges.
        variant: What selects the compiled forms.
        membrane: The state in the plane, on the copies that `under` makes.
    """

    membrane: Membrane | None = None
    _unstressed: "Discretisation | None" = None

    def __init__(self, plate: Plate, method: Method, degree: int | None = None) -> None:
        self.degree = degree or method.degree
        mesh = shaped_for(plate.mesh, self.degree)
        if mesh is not plate.mesh:
            plate = replace(plate, mesh=mesh)
        self.plate = plate
        self.method = method
        self.scheme = METHODS[method.name]
        self.mesh = mesh
        self.comm = mesh.comm
        self.space = Space(mesh, self.degree)
        self.rigidity = rigidity_of(mesh, plate.material, self.degree, plate.softening)
        self._edge_rule: EdgeRule | None = None

        self.supports = supports_on(self.space, plate, self.rigidity)
        self.bed = self.supports.bed
        self.beams = self.supports.beams
        self.deflection_held = edges_under(mesh, (s for s in self.supports if s.holds_deflection))
        self.slope_held = edges_under(mesh, (s for s in self.supports if s.holds_slope))
        self.hinged = edges_under(mesh, (s for s in self.supports if s.frees_slope))
        self.two_sided = ~mesh.boundary & ~self.slope_held & ~self.hinged
        self.held = self.space.on_edges(self.deflection_held)
        self.given = settlements(self.space, self.supports)

        sizes = geometry.sizes(mesh)
        self.areas, self.lengths = sizes
        sufficient = sufficient_penalty(
            mesh, self.scheme.penalises, self.degree, self.rigidity, sizes, self.two_sided
        )
        self.penalty = penalty_on(mesh, method.penalty, sufficient)
        self.variant = self._choose_variant()

    def _choose_variant(self) -> Variant:
        """Select the forms. The liftings' degree lags behind this degree as behind the method's."""
        method = self.method
        lag = 1 if method.lifting_degree is None else method.degree - int(method.lifting_degree)
        variant = Variant(
            method=method.name,
            geometry=self.mesh.dolfinx.ufl_domain().ufl_coordinate_element(),
            degree=self.degree,
            lifting_degree=max(self.degree - min(lag, HESSIAN_LAG), 0),
            varying_rigidity=not self.rigidity.is_cellwise,
            closed_form=self.mesh.order == 1 and method.formulation == "condensed",
            anisotropic=not self.rigidity.is_isotropic,
        )
        if lag > HESSIAN_LAG and blocks(replace(variant, closed_form=False)).liftings:
            raise InputError(
                f"lifting_degree must be at least {method.degree - HESSIAN_LAG} for {method.name} "
                f"of degree {method.degree}, so that the liftings' space holds the Hessian"
            )
        return variant

    def under(self, membrane: Membrane) -> "Discretisation":
        """Return a copy on which these forces in the plane act. It shares all else. Collective."""
        unstressed = self.unstressed
        _ = unstressed.springs, unstressed.constraints  # so that all copies share them
        stressed = copy(unstressed)
        stressed.membrane, stressed._unstressed = membrane, unstressed
        stressed.supports = unstressed.supports.pressed_by(membrane.edges.pressure)
        if stressed.supports is not unstressed.supports:  # friction has other bounds
            for cached in ("contacts", "constraints", "has_contact"):
                vars(stressed).pop(cached, None)
        return stressed

    @property
    def unstressed(self) -> "Discretisation":
        """The same without any forces in the plane."""
        return self._unstressed or self

    @property
    def is_stressed(self) -> bool:
        """Whether forces in the plane act on its bending. The first use is collective."""
        return self.membrane is not None and self.membrane.peak > 0

    @property
    def may_buckle(self) -> bool:
        """Whether any of them is a compression. The first use is collective."""
        return self.membrane is not None and self.membrane.has_compression

    @property
    def edges(self) -> Array:
        """The half-edges of the paper's E⁰."""
        return self.two_sided | self.slope_held

    @cached_property
    def springs(self) -> dict[Support, Springs]:
        """What the supports add to the operator. The first use is collective."""
        asked = {support: support.springs() for support in self.supports}
        return {support: springs for support, springs in asked.items() if springs is not None}

    @cached_property
    def slope_resisted(self) -> Array:
        """The half-edges across which the plate cannot turn freely. The first use is collective."""
        resisted = self.slope_held.copy()
        for springs in self.springs.values():
            if springs.turning_edges is not None:
                resisted |= springs.turning_edges
        return resisted

    def is_bedded(self, cells: Array) -> bool:
        """Tell whether springs resist every rigid motion of the marked local cells. Collective."""
        owned = cells[: self.mesh.owned]
        bedded = [s.bedded_cells for s in self.springs.values() if s.bedded_cells is not None]
        return any(anywhere(self.comm, owned & marked) for marked in bedded)

    @cached_property
    def penalty_suffices(self) -> bool:
        """Whether η reaches the sufficient value on every edge."""
        short = self.penalty.values < (1 - ROUND_OFF) * self.penalty.sufficient
        return not anywhere(self.comm, (short & self.edges)[: self.mesh.owned])

    @property
    def surely_coercive(self) -> bool:
        """Whether theory alone shows the form to be coercive.

        The form of "nipg" always is, since its moment terms cancel in a(v, v). On straight cells,
        so are those of "wells-dung" and "lcdg" if each cell has a constant rigidity, and every
        form whose penalty suffices.
        """
        if self.scheme.moment_terms_cancel:
            return True
        if self.mesh.order > 1:  # the other proofs need straight cells
            return False
        return (self.scheme.any_penalty and self.rigidity.is_cellwise) or self.penalty_suffices

    @cached_property
    def contacts(self) -> ContactRows:
        """The rows of edges and columns. The first use is collective."""
        return contact_rows(self.space, self.held, self.given, self.supports)

    @cached_property
    def area_rows(self) -> dict[Support, Constraints]:
        """The rows of the supports that act over an area. The first use is collective."""
        asked = {support: support.area_rows(self.held, self.given) for support in self.supports}
        return {support: rows for support, rows in asked.items() if rows is not None}

    @cached_property
    def constraints(self) -> Constraints:
        """All rows of E. Each rank has its share of `contacts`, and then its `area_rows`."""
        return stacked(self.contacts.constraints, list(self.area_rows.values()))

    @cached_property
    def has_contact(self) -> bool:
        """Whether any row has a state to find, as stick or slip. The first use is collective."""
        rows = self.constraints
        bounded = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        return anywhere(self.comm, bounded & (rows.lower < rows.upper))

    @property
    def is_linear(self) -> bool:
        """Whether solutions for different loads add up. The first use is collective."""
        return not (self.has_contact or self.plate.large_deflection)

    def holding_rows(self, state: Equilibrium) -> Array:
        """Mark this rank's rows of E that resist small motions about a solved state. Collective.

        Within the contact with a rigid obstacle, the nodes that miss it by a hair hold too.
        """
        holding = [(state.row_states == HOLDING)[self.contacts.constraints.own]]
        for support, rows in self.area_rows.items():
            touching = self.space.nodal_sum(np.greater(support.touching(state), 0))  # type: ignore[arg-type]
            in_contact = rows.nodal & (rows.values(self.space.vector(touching)) > 0)
            holding.append(in_contact | (state.area[support][1] == HOLDING))
        return np.concatenate(holding) & (self.constraints.lower < self.constraints.upper)

    def leading_halves(self) -> Array:
        """Mark one half of each two-sided edge: on the owner of the cell with the lower index."""
        mesh = self.mesh
        numbers = global_numbers(mesh, 2)
        leading = self.two_sided & (numbers[:, None] < numbers[mesh.twins // 3])
        leading[mesh.owned :] = False
        return leading

    def edge_rule(self, degree: int) -> EdgeRule:
        """Return the rule on all half-edges. The last one is kept."""
        if self._edge_rule is None or self._edge_rule.degree != degree:
            self._edge_rule = EdgeRule(self.mesh, degree)
        return self._edge_rule

    def form_data(self, penalty: Array | None = None, *, closed_form: bool = False) -> FormData:
        """Return the method with its data, or a variant with another η or in closed form."""
        chosen = blocks(replace(self.variant, closed_form=closed_form or self.variant.closed_form))
        eta = self.penalty.values if penalty is None else penalty
        per_cell = np.column_stack([self.rigidity.peak, self.areas, eta, self.lengths])
        values: PlaceholderValues = {chosen.cell_data: self.cellwise(chosen.cell_data, per_cell)}
        rigidity = self.rigidity
        if rigidity.is_isotropic:
            values[chosen.poisson] = fem.Constant(self.mesh.dolfinx, rigidity.unit_moduli[0, 1])
        else:
            values[chosen.roots] = self.cellwise(chosen.roots, rigidity.roots)
        if rigidity.nodal is not None:
            values[chosen.rigidity] = self.cellwise(chosen.rigidity, rigidity.nodal)
        return FormData(chosen, values)

    def compile(
        self, form: ufl.Form, spaces: list[fem.FunctionSpace], values: PlaceholderValues
    ) -> fem.Form:
        """Compile a form for these spaces, and bind values to its placeholders. Collective."""
        return jit.bind(self.comm, form, spaces, self._domains, values)

    def cellwise(self, like: ufl.Coefficient, values: Array) -> fem.Function:
        """Make a discontinuous function in the element of `like`, from a row for each cell."""
        function = fem.Function(fem.functionspace(self.mesh.dolfinx, like.ufl_element()))
        dofmap = function.function_space.dofmap
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list.ravel()] = values.reshape(-1, dofmap.bs)
        return function

    @cached_property
    def _domains(self) -> dict[fem.IntegralType, list[tuple[int, Array]]]:
        """The cells and edges to integrate over, with each edge of E⁰ on one rank alone."""
        mesh = self.mesh
        mesh.dolfinx.topology.create_entity_permutations()
        leading = self.leading_halves()
        other_cells, other_edges = np.divmod(mesh.twins[leading], 3)
        pairs = np.column_stack([*np.nonzero(leading), other_cells, other_edges])
        singles = np.argwhere(self.slope_held[: mesh.owned])
        return {
            fem.IntegralType.cell: [(-1, np.arange(mesh.owned, dtype=np.int32))],
            fem.IntegralType.interior_facet: [(EDGES, pairs.astype(np.int32).ravel())],
            fem.IntegralType.exterior_facet: [(EDGES, singles.astype(np.int32).ravel())],
        }
