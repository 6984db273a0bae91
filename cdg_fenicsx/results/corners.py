"""The vertices at which the outline, a support, a line load or a jump in rigidity turns or ends."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.lines import FACET
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.model.loads import LineLoad
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, join, largest, together, total

JUMP = 1.05  # the least ratio of rigidities that counts as a jump
MODULI = {f"c{i}{j}": (i, j) for i in range(3) for j in range(3)}
_FLAGS = ("boundary", "holds_deflection", "holds_slope", "loaded", "hinged")


@dataclass(frozen=True)
class Corner:
    """The sectors of plate around a vertex, anticlockwise.

    Attributes:
        angles: Of each sector.
        rays: Records of the half-edges on which each begins and ends, shape (sectors, 2).
    """

    angles: Array
    rays: Array


_found: WeakKeyDictionary[Discretisation, list[Corner]] = WeakKeyDictionary()


def corners_of(discrete: Discretisation) -> list[Corner]:
    """List the corners on all ranks. The steps of a history share them. Collective."""
    if discrete not in _found:
        _found[discrete] = _corners(join(discrete.comm, _rays(discrete)))
    return _found[discrete]


def _corners(rays: Array) -> list[Corner]:
    rays = rays[np.lexsort((rays["direction"], rays["vertex"]))]
    first, last = rays[rays["begins"]], rays[~rays["begins"]]
    _, starts, owner, counts = np.unique(first["vertex"], True, True, True)
    wraps = (last["direction"] <= first["direction"])[starts]
    last = last[
        starts[owner] + (np.arange(len(last)) - starts[owner] + wraps[owner]) % counts[owner]
    ]
    angles = _angles(first, last)
    plain = (angles == np.pi) & (np.abs(first["moment"] - last["moment"]) < 1e-3)
    plain &= np.all([first[flag] == last[flag] for flag in _FLAGS], axis=0)
    pairs = np.stack([first, last], axis=1)
    groups = [slice(starts[i], starts[i] + counts[i]) for i in np.unique(owner[~plain])]
    return [Corner(angles[group], pairs[group]) for group in groups]


def _angles(first: Array, last: Array) -> Array:
    """Return the sectors' angles, less what rounded coordinates and meshed curves add to them."""
    angles = 2 * np.pi - (first["direction"] - last["direction"]) % (2 * np.pi)
    angles = np.maximum(angles + last["bend"] - first["bend"], np.radians(1))
    bend = np.abs(first["bend"]) + np.abs(last["bend"])
    slack = np.radians(np.where(bend > 1e-4, 3, 0.2)) + bend / 5
    square = np.maximum(np.round(angles / (np.pi / 2)), 1) * (np.pi / 2)
    slight = (np.abs(angles - np.pi) > 1e-3) & (np.abs(angles - np.pi) < FACET) & (bend <= 1e-4)
    turning = first["vertex"][slight]
    faceted = slight & (np.isin(first["towards"], turning) | np.isin(last["towards"], turning))
    return np.select([faceted, np.abs(angles - square) < slack], [np.pi, square], angles.round(6))


def _rays(discrete: Discretisation) -> Array:
    """Describe both ends of each owned half-edge on which anything happens."""
    mesh, space = discrete.mesh, discrete.space
    loaded, moments = _line_loads(discrete)
    loaded |= edges_under(mesh, (s for s in discrete.supports if s.carries))
    loaded |= (beams := edges_under(mesh, (s for s in discrete.supports if s is discrete.beams)))
    held = discrete.deflection_held | beams
    flags = dict(
        zip(
            _FLAGS,
            (mesh.boundary, held, discrete.slope_held, loaded & ~held, discrete.hinged),
            strict=True,
        )
    )
    marked = breaks_of(discrete) | loaded
    records = []
    for edge, cells in mesh.by_edge(marked):
        ends = reference.EDGES[edge]
        vertices = np.tensordot([1, 1j], geometry.cell_nodes(mesh, cells)[..., :3], 1)
        nodes = space.numbers[space.dofs[cells][:, reference.edge_nodes(space.degree, edge)]]
        moduli = np.broadcast_to(
            discrete.rigidity.moduli(reference.VERTICES, cells), (len(cells), 3, 3, 3)
        )
        for end, (here, there) in enumerate((ends, ends[::-1])):
            at, chord = vertices[:, here], vertices[:, there] - vertices[:, here]
            x, y = geometry.jacobian(mesh, reference.VERTICES[[here]], cells)[..., 0]
            tangent = (reference.VERTICES[there] - reference.VERTICES[here]) @ (x + 1j * y)
            columns = {
                "vertex": nodes[:, -end],
                "towards": nodes[:, end - 1],
                "next_node": nodes[:, (1, -2)[end]],
                "at": at,
                "direction": np.angle(chord),
                "bend": np.angle(tangent / chord),
                "begins": ((vertices[:, edge] - at) / chord).imag > 0,
                **{name: moduli[:, here, i, j] for name, (i, j) in MODULI.items()},
                "moment": moments[cells, edge, end],
                **{name: flag[cells, edge] for name, flag in flags.items()},
            }
            records.append(np.rec.fromarrays(list(columns.values()), names=list(columns)))
    return np.concatenate(records)


def _line_loads(discrete: Discretisation) -> tuple[Array, Array]:
    """Mark the loaded half-edges, and give the moment at their ends as a share of the greatest."""
    mesh = discrete.mesh
    loaded = np.zeros((mesh.local, 3), bool)
    moments = np.zeros((mesh.owned, 3, 2))
    for load in discrete.plate.loads:
        if isinstance(load, LineLoad) and load.along is None:
            loaded |= (marked := select_all(mesh, load))
            with together(mesh.comm):
                for edge, cells in mesh.by_edge(marked & ~discrete.slope_held):
                    points = reference.along(edge, np.array([1e-6, 1 - 1e-6]))
                    moments[cells, edge] += sample(load.moment, mesh, points, cells, "the moment")
    return loaded, moments / (largest(mesh.comm, np.abs(moments[loaded[: mesh.owned]])) or 1.0)


def breaks_of(discrete: Discretisation) -> Array:
    """Mark the half-edges at which the true moments may end or jump. Collective."""
    return ~discrete.two_sided | _jumps(discrete)


def _jumps(discrete: Discretisation) -> Array:
    """Mark the half-edges across which the rigidity jumps, unless it does so all over."""
    mesh, rigidity = discrete.mesh, discrete.rigidity
    moduli = rigidity.moduli(reference.MIDPOINTS, slice(None))
    if rigidity.is_isotropic:
        moduli = moduli[..., :1, :1]
    jumps, trace = np.zeros((mesh.local, 3), bool), np.einsum("...ii", moduli)
    for i, j in zip(*np.triu_indices(moduli.shape[-1]), strict=True):
        own, size = (np.broadcast_to(values, jumps.shape) for values in (moduli[..., i, j], trace))
        jumps |= np.abs(own - mesh.across(own)) > (JUMP - 1) * np.minimum(size, mesh.across(size))
    return jumps & (total(mesh.comm, jumps[: mesh.owned]) < 50 * mesh.cell_count**0.5)
