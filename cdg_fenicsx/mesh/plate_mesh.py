"""A DOLFINx mesh together with the names of its sides and regions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import dolfinx
import numpy as np

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.mesh.layout import Layout
from cdg_fenicsx.mesh.store import MeshStore
from cdg_fenicsx.parallel import Array, Comm
from cdg_fenicsx.viewing import Viewable

SNAP = 2e-4  # the default distance within which places coincide, as a share of the diagonal
_SIDES_IN_REPR = 8
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949", "cp950", "cp866", "koi8_r")

type Cells = Array | slice
type CentreAndRadius = tuple[float, float, float]  # the centre's x and y, and the radius


@dataclass(frozen=True)
class Names:
    """What a mesh carries through refinement: the meaning of its labels, and of its source.

    Attributes:
        sides: The edge labels that each name stands for. Sets may overlap; label 0 has no name.
        regions: Likewise for cell labels.
        borders: The pairs of cell labels that meet along an edge, if regions may overlap.
        circles: The centre and radius of the edge labels that stand for arcs.
        shape_error: The share of the plate's area that edges on unknown curves leave in doubt.
        snap: The distance within which places coincide, or None for the default.
        moved: Where the points that the mesh was asked to hold were snapped to.
        notes: What the user should know of how the mesh was read or drawn.
    """

    sides: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    regions: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    circles: Mapping[int, CentreAndRadius] = field(default_factory=dict)
    snap: float | None = None
    moved: Mapping[tuple[float, float], tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    borders: frozenset[tuple[int, int]] = frozenset()
    shape_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Lineage:
    """Where the local cells of a refinement come from.

    Attributes:
        mesh: The coarser mesh.
        cells: The global index of each cell's parent in it.
        shapes: Which part of its parent each cell is, as a row of `refinement.CHILDREN`.
    """

    mesh: PlateMesh
    cells: Array
    shapes: Array


@dataclass(frozen=True, eq=False, repr=False)
class PlateMesh(Viewable):
    """A distributed triangle mesh with named sides and regions.

    Make one with `rectangle`, `polygon`, `disc`, `read_mesh` or `from_dolfinx`. The public
    attributes are `dolfinx`, `comm`, `sides`, `regions` and `cell_count`.

    Arrays have a row for each local cell, owned ones first. Data on edges has shape (cells, 3)
    and is held by both cells of an interior edge; each such entry is a half-edge. `parts`
    numbers the connected pieces, and `parent` links a uniform refinement to the coarser mesh.
    `origin` is the mesh that was cut to give this one. `given` is set on the copies that
    `shaping.shaped_for` makes for a solve, and is the mesh that the user knows.
    """

    store: MeshStore
    names: Names
    edge_labels: Array
    cell_labels: Array
    parts: Array
    parent: Lineage | None = None
    origin: PlateMesh | None = None
    given: PlateMesh | None = None

    def __repr__(self) -> str:
        sides = [repr(side) for side in self.sides[:_SIDES_IN_REPR]]
        if len(self.sides) > _SIDES_IN_REPR:
            sides.append("...")
        return f"PlateMesh({self.cell_count} cells, sides [{', '.join(sides)}])"

    @property
    def dolfinx(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx mesh. Ask on all ranks: it may have been released to save communicators."""
        return self.store.mesh()

    @property
    def as_given(self) -> PlateMesh:
        """The same cells with their given geometry, on which a user's functions and tags live."""
        return self.given or self

    @property
    def comm(self) -> Comm:
        """The ranks that share the mesh."""
        return self.store.comm

    @property
    def sides(self) -> list[str]:
        """The names of the sides and interior lines."""
        return list(self.names.sides)

    @property
    def regions(self) -> list[str]:
        """The names of the regions."""
        return list(self.names.regions)

    @property
    def cell_count(self) -> int:
        """The number of cells on all ranks together."""
        return self.cell_map.size_global

    @property
    def cell_map(self) -> Layout:
        """How the cells are dealt out to the ranks."""
        return self.store.layouts[2]

    @property
    def owned(self) -> int:
        """The number of cells that this rank owns."""
        return self.cell_map.size_local

    @property
    def local(self) -> int:
        """The number of owned and ghost cells."""
        return self.owned + self.cell_map.num_ghosts

    @property
    def order(self) -> int:
        """The degree of the geometry: 1 if the cells are straight."""
        return self.store.order

    @property
    def node_indices(self) -> Array:
        """The local indices of each cell's geometry nodes, shape (cells, nodes)."""
        return self.store.node_indices

    def entities(self, dim: int) -> Array:
        """Return the local index of each cell's vertices (dim 0) or edges (dim 1)."""
        return self.store.entities[dim]

    @cached_property
    def twins(self) -> Array:
        """The flat index, 3 cell + edge, of each edge's other half, or -1 if this rank has none."""
        edges = self.entities(1).ravel()
        # Count the halves from 1. An edge's sum less one half is then the other half, or 0.
        halves = np.arange(1, edges.size + 1)
        sums = np.bincount(edges, weights=halves).astype(np.int64)
        return (sums[edges] - halves - 1).astype(np.int32).reshape(-1, 3)

    @cached_property
    def boundary(self) -> Array:
        """Which half-edges lie on the plate's boundary. The first use is collective."""
        return self.share(self.twins < 0)

    def across(self, values: Array) -> Array:
        """Return the value on each edge's other half; its own on the boundary. Collective."""
        return self.share(np.where(self.twins < 0, values, values.ravel()[self.twins]))

    def share(self, values: Array) -> Array:
        """Return cell data with the ghost rows replaced by their owners'. Collective."""
        if self.comm.size == 1:
            return values
        shared = np.array(values, order="C")
        self.cell_map.update_ghosts(shared)
        return shared

    def with_notes(self, *notes: str) -> PlateMesh:
        """Return the same mesh with more to tell the user."""
        return replace(self, names=replace(self.names, notes=(*self.names.notes, *notes)))

    def side(self, name: str | int) -> Array:
        """Mark the half-edges of a named side."""
        return np.isin(self.edge_labels, _labels("side", name, self.names.sides))

    def region(self, name: str | int, cells: Cells = slice(None)) -> Array:
        """Mark which of the cells lie in a named region."""
        return np.isin(self.cell_labels[cells], self.region_labels(name))

    def region_labels(self, name: str | int) -> tuple[int, ...]:
        """Return the cell labels of a named region."""
        return _labels("region", name, self.names.regions)

    def by_edge(self, marked: Array) -> Iterator[tuple[int, Array]]:
        """Yield each local edge number with the owned cells in which that edge is marked."""
        for edge in range(3):
            yield edge, np.flatnonzero(marked[: self.owned, edge])

    def chunks(self, *, ghosts: bool = False, size: int = 4096) -> Iterator[slice]:
        """Yield the cells in runs short enough for work arrays to stay in cache."""
        count = self.local if ghosts else self.owned
        for start in range(0, max(count, 1), size):
            yield slice(start, min(start + size, count))


def _labels(kind: str, name: str | int, table: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """Look up the labels of a name, whatever its case, blanks and code page."""
    if str(name) in table:
        return table[str(name)]
    alike = [key for key in table if _simplify(key) == _simplify(str(name))]
    alike = alike or [key for key in table if _spellings(key) & _spellings(str(name))]
    if len(alike) != 1:
        raise InputError(unknown(kind, name, table))
    return table[alike[0]]


def _simplify(name: str) -> str:
    """Return a name in lower case, with one plain space between its words."""
    return " ".join(name.split()).casefold()


def _spellings(name: str) -> set[bytes]:
    """Return a name's bytes in legacy code pages, since the guesses for two files may differ."""
    spellings = set()
    for page in _CODE_PAGES:
        encoded = name.encode(page, "ignore")
        if encoded.decode(page, "ignore") == name:
            spellings.add(encoded)
    return spellings
