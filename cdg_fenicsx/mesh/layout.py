"""How numbered items, such as cells or nodes, are dealt out to the ranks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import dolfinx
import numpy as np
from mpi4py import MPI

from cdg_fenicsx.parallel import Array, Comm

_MESSAGE_TAG = 1301  # for DOLFINx's messages while it builds an index map; any number serves


@dataclass(frozen=True)
class _Exchange:
    """Which rows pass between this rank and the others.

    Attributes:
        ghost_rows: The local indices of the ghosts, in the order of their owners.
        ghost_counts: How many of them each rank owns.
        shared_rows: The local indices of the owned items that others hold as ghosts, rank by rank.
        shared_counts: How many of them each rank holds.
    """

    ghost_rows: Array
    ghost_counts: Array
    shared_rows: Array
    shared_counts: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """What a DOLFINx `IndexMap` says, under the same names, but without a communicator of its own.

    Each rank lists the items that it owns, and then its ghosts: copies of items that others own.

    Attributes:
        local_range: The global index of the first owned item, and of the one after the last.
        size_global: The number of items on all ranks together, without ghosts.
        ghosts: The global index of each ghost.
        owners: The rank that owns each ghost.
    """

    comm: Comm
    local_range: tuple[int, int]
    size_global: int
    ghosts: Array
    owners: Array

    @classmethod
    def of(cls, comm: Comm, index_map: dolfinx.common.IndexMap) -> Self:
        """Copy an index map. Views of its arrays would keep it alive."""
        first, end = index_map.local_range
        ghosts, owners = np.array(index_map.ghosts), np.array(index_map.owners)
        return cls(comm, (int(first), int(end)), int(index_map.size_global), ghosts, owners)

    @property
    def size_local(self) -> int:
        """The number of owned items."""
        return self.local_range[1] - self.local_range[0]

    @property
    def num_ghosts(self) -> int:
        """The number of ghosts."""
        return len(self.ghosts)

    def index_map(self) -> dolfinx.common.IndexMap:
        """Build the index map again. Collective."""
        return dolfinx.common.IndexMap(
            self.comm, self.size_local, self.ghosts, self.owners, _MESSAGE_TAG
        )

    def index_map_on_rank(self) -> dolfinx.common.IndexMap:
        """Build an index map in which this rank is alone, and owns its ghosts too."""
        return dolfinx.common.IndexMap(MPI.COMM_SELF, self.size_local + self.num_ghosts)

    def update_ghosts(self, values: Array) -> None:
        """Overwrite the ghosts' rows of `values` with those of their owners. Collective."""
        if self.comm.size == 1:
            return
        exchange = self._exchange
        values[exchange.ghost_rows] = self._send(
            values[exchange.shared_rows], exchange.shared_counts, exchange.ghost_counts
        )

    def combine(self, values: Array, operation: np.ufunc) -> None:
        """Give each row of `values` the sum, or the like, of its copies on all ranks. Collective.

        `operation` joins two copies, as `np.add` or `np.minimum` do.
        """
        if self.comm.size == 1:
            return
        exchange = self._exchange
        received = self._send(
            values[exchange.ghost_rows], exchange.ghost_counts, exchange.shared_counts
        )
        operation.at(values, exchange.shared_rows, received)
        self.update_ghosts(values)

    @cached_property
    def _exchange(self) -> _Exchange:
        """Tell the owners which of their items are ghosts here. The first use is collective."""
        by_owner = np.argsort(self.owners, kind="stable")
        ghost_counts = np.bincount(self.owners, minlength=self.comm.size)
        shared_counts = np.array(self.comm.alltoall(ghost_counts.tolist()))
        shared = self._send(self.ghosts[by_owner], ghost_counts, shared_counts)
        return _Exchange(
            ghost_rows=self.size_local + by_owner,
            ghost_counts=ghost_counts,
            shared_rows=shared - self.local_range[0],
            shared_counts=shared_counts,
        )

    def _send(self, rows: Array, sent_counts: Array, received_counts: Array) -> Array:
        """Send each rank its run of the rows, and return those that arrive, in rank order."""
        row_shape = rows.shape[1:]
        row_bytes = rows.itemsize * math.prod(row_shape)
        received = np.empty((received_counts.sum(), *row_shape), rows.dtype)
        self.comm.Alltoallv(
            [np.ascontiguousarray(rows), sent_counts * row_bytes, MPI.BYTE],
            [received, received_counts * row_bytes, MPI.BYTE],
        )
        return received
