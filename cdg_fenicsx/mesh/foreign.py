"""Adoption of a user's own DOLFINx mesh and tags."""

from collections.abc import Mapping
from dataclasses import replace

import dolfinx
import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.checks import check_flat, check_shapes
from cdg_fenicsx.mesh.distribute import with_parts
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.mesh.refinement import with_order
from cdg_fenicsx.parallel import Array, anywhere, join, largest, lasting, together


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
    blank = np.empty(0, np.int32)
    plain = PlateMesh(mesh, lasting(mesh.comm), Names(), blank, blank, blank)
    if plain.order > 3:
        raise InputError(f"the mesh has geometry of degree {plain.order}; 3 is the highest")
    edges = plain.entities(1)
    edge_labels, side_names = _labels(plain, facet_tags, 1, sides or {})
    cell_labels, region_names = _labels(plain, cell_tags, 2, regions or {})
    adopted = replace(
        plain,
        names=Names(side_names, region_names),
        edge_labels=edge_labels[edges],
        cell_labels=cell_labels,
        parts=np.zeros(plain.local, np.int32),
    )
    x = mesh.geometry.x.T
    check_flat(np.array([[-largest(mesh.comm, -v), largest(mesh.comm, v)] for v in x]).T)
    with together(mesh.comm):
        points = reference.nodes(plain.order, reference.EQUISPACED)
        check_shapes(geometry.positions(plain, points).transpose(1, 2, 0))

    lonely = edges[: plain.owned][plain.twins[: plain.owned] < 0]
    unghosted = anywhere(mesh.comm, np.isin(lonely, mesh.topology.interprocess_facets()))
    if unghosted or mesh.geometry.dim != 2 or x.dtype != np.float64:
        adopted = with_order(adopted, plain.order)
    return with_parts(adopted)


def _labels(
    mesh: PlateMesh, tags: dolfinx.mesh.MeshTags | None, dim: int, words: Mapping[str, int]
) -> tuple[Array, dict[str, tuple[int, ...]]]:
    """Turn tags into a label on every local entity, ghosts included, and their names."""
    index_map = mesh.dolfinx.topology.index_map(dim)
    kind = "facet" if dim == 1 else "cell"
    if tags is not None and tags.dim != dim:
        raise InputError(f"the {kind} tags mark entities of dimension {tags.dim}, not {dim}")
    if tags is not None and tags.topology is not mesh.dolfinx.topology._cpp_object:
        raise InputError(f"the {kind} tags belong to another mesh")
    indices, values = (tags.indices, tags.values) if tags is not None else (np.empty(0, int),) * 2
    known = np.unique(join(mesh.comm, np.unique(values)))
    sums = dolfinx.la.vector(index_map, 2)
    sums.array.reshape(-1, 2)[indices] = np.column_stack(
        [np.searchsorted(known, values) + 1, np.ones(len(values))]
    )
    sums.scatter_reverse(dolfinx.la.InsertMode.add)
    sums.scatter_forward()
    labels, counts = sums.array.reshape(-1, 2).T
    names: dict[str, tuple[int, ...]] = {str(v): (i + 1,) for i, v in enumerate(known)}
    names |= {word: names.get(str(value), ()) for word, value in words.items()}
    return np.rint(labels / np.maximum(counts, 1)).astype(np.int32), names
