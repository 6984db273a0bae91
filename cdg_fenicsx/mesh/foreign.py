"""Adoption of a user's own DOLFINx mesh and tags."""

from collections.abc import Mapping

import dolfinx
import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.checks import check_flat, check_shapes
from cdg_fenicsx.mesh.distribute import with_parts
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.mesh.recognition import with_recognised_circles
from cdg_fenicsx.mesh.refinement import with_order
from cdg_fenicsx.mesh.store import MeshStore, reserve_communicators
from cdg_fenicsx.parallel import Array, anywhere, join, largest, lasting, together

HIGHEST_ORDER = 3  # of the geometry


def from_dolfinx(
    mesh: dolfinx.mesh.Mesh,
    facet_tags: dolfinx.mesh.MeshTags | None = None,
    cell_tags: dolfinx.mesh.MeshTags | None = None,
    *,
    sides: Mapping[str, int] | None = None,
    regions: Mapping[str, int] | None = None,
) -> PlateMesh:
    """Use a DOLFINx triangle mesh as a plate.

    Tag values name the sides and regions; `sides` and `regions` add words for them. The mesh
    is used as it is if it is two-dimensional, in double precision and ghosted across facets.
    Otherwise results live on a copy that is, found at `.dolfinx` of the returned mesh.
    """
    if mesh.topology.cell_type != dolfinx.mesh.CellType.triangle:
        raise InputError(f"the mesh is made of {mesh.topology.cell_name()} cells, not triangles")
    if (order := mesh.geometry.cmaps[0].degree) > HIGHEST_ORDER:
        raise InputError(f"the mesh has geometry of degree {order}; {HIGHEST_ORDER} is the highest")
    reserve_communicators(mesh.comm)
    store = MeshStore(lasting(mesh.comm), mesh)
    edge_labels, side_names = _labels_from_tags(store, facet_tags, 1, sides or {})
    cell_labels, region_names = _labels_from_tags(store, cell_tags, 2, regions or {})
    adopted = PlateMesh(
        store,
        Names(side_names, region_names),
        edge_labels[store.entities[1]],
        cell_labels,
        parts=np.zeros(len(cell_labels), np.int32),
    )
    _check_geometry(adopted)
    if not _is_ghosted(adopted) or mesh.geometry.dim != 2 or mesh.geometry.x.dtype != np.float64:
        adopted = with_order(adopted, adopted.order)  # a copy, which is built as ours are
    return with_recognised_circles(with_parts(adopted))


def _check_geometry(mesh: PlateMesh) -> None:
    """Refuse a mesh that is not flat, or that has a degenerate cell. Collective."""
    axes = mesh.store.coordinates.T
    lowest = [-largest(mesh.comm, -values) for values in axes]
    highest = [largest(mesh.comm, values) for values in axes]
    check_flat(np.array([lowest, highest]))
    with together(mesh.comm):
        points = reference.nodes(mesh.order, reference.EQUISPACED)
        check_shapes(geometry.positions(mesh, points).transpose(1, 2, 0))


def _is_ghosted(mesh: PlateMesh) -> bool:
    """Tell whether each rank has the cells across the edges that it shares. Collective."""
    owned = slice(mesh.owned)
    one_sided = mesh.entities(1)[owned][mesh.twins[owned] < 0]
    return not anywhere(mesh.comm, np.isin(one_sided, mesh.dolfinx.topology.interprocess_facets()))


def _labels_from_tags(
    store: MeshStore, tags: dolfinx.mesh.MeshTags | None, dim: int, words: Mapping[str, int]
) -> tuple[Array, dict[str, tuple[int, ...]]]:
    """Return a label for every local edge (dim 1) or cell (dim 2), and the labels of each name.

    The labels count the tags' values from 1. Each value is a name, and `words` gives it others.
    """
    kind = "facet" if dim == 1 else "cell"
    if tags is None:
        indices = values = np.empty(0, int)
    elif tags.dim != dim:
        raise InputError(f"the {kind} tags mark entities of dimension {tags.dim}, not {dim}")
    elif not store.is_marked_by(tags):
        raise InputError(f"the {kind} tags belong to another mesh")
    else:
        indices, values = tags.indices, tags.values
    all_values = np.unique(join(store.comm, np.unique(values)))
    names: dict[str, tuple[int, ...]] = {
        str(value): (label,) for label, value in enumerate(all_values, start=1)
    }
    names |= {word: names.get(str(value), ()) for word, value in words.items()}

    # Any of the ranks that have an entity may have tagged it, so take the mean of those that did.
    layout = store.layouts[dim]
    sums, counts = np.zeros((2, layout.size_local + layout.num_ghosts))
    sums[indices] = np.searchsorted(all_values, values) + 1
    counts[indices] = 1
    layout.combine(sums, np.add)
    layout.combine(counts, np.add)
    return np.rint(sums / np.maximum(counts, 1)).astype(np.int32), names
