"""A plate and a method on one mesh: the data that the compiled forms read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from cdg_fenicsx import jit
from cdg_fenicsx.discrete.contact_rows import ContactRows, contact_rows, stacked
from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.discrete.penalty import penalty_on, sufficient_penalty
from cdg_fenicsx.discrete.rigidity import rigidity_of
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.beams import Beams
from cdg_fenicsx.discrete.supports.bed import Bed
from cdg_fenicsx.discrete.supports.edges import RigidEdge
from cdg_fenicsx.discrete.supports.placement import edges_under, settlements, supports_on
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import Blocks, Variant, blocks
from cdg_fenicsx.forms.methods import METHODS
from cdg_fenicsx.forms.terms import EDGES
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.solvers.problem import Constraints

type Values = dict[ufl.core.expr.Expr, fem.Function | fem.Constant]


@dataclass(frozen=True)
class FormData:
    """A method's blocks, with values for their placeholders."""

    blocks: Blocks
    values: Values


class Discretisation:
    """Everything that depends on the mesh and the degree, short of matrices.

    `degree` overrides the method's, for multigrid levels and error estimates.
    """

    def __init__(self, plate: Plate, method: Method, degree: int | None = None) -> None:
        self.plate, self.method, self.scheme = plate, method, METHODS[method.name]
        self.mesh, self.comm = mesh, _ = plate.mesh, plate.mesh.comm
        self.degree = degree or method.degree
        lag = 1 if method.lifting_degree is None else method.degree - int(method.lifting_degree)
        self.space = Space(mesh, self.degree)
        self._edge_rule: EdgeRule | None = None
        self.supports = supports_on(self.space, plate)
        self.bed = next((s for s in self.supports if isinstance(s, Bed)), None)
        self.beams = next((s for s in self.supports if isinstance(s, Beams)), None)
        self.deflection_held = edges_under(mesh, (s for s in self.supports if s.holds_deflection))
        self.slope_held = edges_under(mesh, (s for s in self.supports if s.holds_slope))
        self.held = self.space.on_edges(self.deflection_held)
        self.given = settlements(self.space, self.supports)
        self.hinged = edges_under(mesh, (s for s in self.supports if s.frees_slope))
        self.two_sided = ~mesh.boundary & ~self.slope_held & ~self.hinged
        self.rigidity = rigidity_of(mesh, plate.material, self.degree)
        self.areas, self.lengths = sizes = geometry.sizes(mesh)
        plate_stiffness = self.rigidity.across / self.lengths
        for support in self.supports:
            support.prepare(plate_stiffness)
        bound = sufficient_penalty(
            mesh, self.scheme.penalises, self.degree, self.rigidity, sizes, self.two_sided
        )
        self.penalty = penalty_on(mesh, method.penalty, bound)
        self.variant = Variant(
            method=method.name,
            geometry=mesh.dolfinx.ufl_domain().ufl_coordinate_element(),
            degree=self.degree,
            lifting_degree=max(self.degree - min(lag, 2), 0),
            varying_rigidity=self.rigidity.nodal is not None,
            closed_form=mesh.order == 1 and method.formulation == "condensed",
            anisotropic=not self.rigidity.is_isotropic,
        )
        if lag > 2 and blocks(replace(self.variant, closed_form=False)).liftings:
            raise InputError(
                f"lifting_degree must be at least {method.degree - 2} for {method.name} of degree "
                f"{method.degree}, so that the liftings' space holds the Hessian"
            )

    @property
    def edges(self) -> Array:
        """The half-edges of the paper's E⁰."""
        return self.two_sided | self.slope_held

    @cached_property
    def slope_resisted(self) -> Array:
        """The half-edges across which the plate cannot turn freely. The first use is collective."""
        springs = (s.springy_edges() for s in self.supports if isinstance(s, RigidEdge))
        return np.any([self.slope_held, *springs], axis=0)

    @cached_property
    def penalty_suffices(self) -> bool:
        """Whether η reaches the sufficient value on every edge."""
        short = self.penalty.values < (1 - 1e-9) * self.penalty.sufficient
        return not anywhere(self.comm, (short & self.edges)[: self.mesh.owned])

    @property
    def surely_coercive(self) -> bool:
        """Whether theory alone shows the form to be coercive."""
        simple = self.mesh.order == 1 and self.rigidity.nodal is None
        return not self.scheme.symmetric or (
            (simple and self.scheme.any_penalty) or (self.mesh.order == 1 and self.penalty_suffices)
        )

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
        """Whether any row has a state to find, so that loads do not add up."""
        rows = self.constraints
        bounded = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        return anywhere(self.comm, bounded & (rows.lower < rows.upper))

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
        values: Values = {chosen.cell_data: self._cellwise(chosen.cell_data, per_cell)}
        if (rigidity := self.rigidity).is_isotropic:
            values[chosen.poisson] = fem.Constant(self.mesh.dolfinx, rigidity.shape[0, 1])
        else:
            values[chosen.roots] = self._cellwise(chosen.roots, rigidity.roots)
        if rigidity.nodal is not None:
            values[chosen.rigidity] = self._cellwise(chosen.rigidity, rigidity.nodal)
        return FormData(chosen, values)

    def compile(self, form: ufl.Form, spaces: list[fem.FunctionSpace], values: Values) -> fem.Form:
        return jit.bind(self.comm, form, spaces, self._domains, values)

    def _cellwise(self, like: ufl.Coefficient, values: Array) -> fem.Function:
        function = fem.Function(fem.functionspace(self.mesh.dolfinx, like.ufl_element()))
        dofmap = function.function_space.dofmap
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list.ravel()] = values.reshape(-1, dofmap.bs)
        return function

    @cached_property
    def _domains(self) -> dict[fem.IntegralType, list[tuple[int, Array]]]:
        """List each edge of E⁰ once: the cell with the lower global index takes it."""
        mesh = self.mesh
        mesh.dolfinx.topology.create_entity_permutations()
        numbers, twins = global_numbers(mesh, 2), mesh.twins[: mesh.owned]
        mine = self.two_sided[: mesh.owned] & (numbers[: mesh.owned, None] < numbers[twins // 3])
        pairs = np.column_stack([*np.nonzero(mine), *np.divmod(twins[mine], 3)])
        singles = np.argwhere(self.slope_held[: mesh.owned])
        return {
            fem.IntegralType.cell: [(-1, np.arange(mesh.owned, dtype=np.int32))],
            fem.IntegralType.interior_facet: [(EDGES, pairs.astype(np.int32).ravel())],
            fem.IntegralType.exterior_facet: [(EDGES, singles.astype(np.int32).ravel())],
        }
