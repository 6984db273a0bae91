"""Helpers for MPI. Unless one says otherwise, every rank of the communicator must call it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from cdg_fenicsx.errors import PlateError

type Array = NDArray[Any]
type Comm = MPI.Intracomm

log = logging.getLogger("cdg_fenicsx")
MILESTONE = logging.INFO + 5  # the level of a finished mesh, row or load step


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on all ranks what the block raises on any. The block must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        if comm.size == 1:
            raise
        failure = error
    for rank, shared in enumerate(comm.allgather(_portable(failure))):
        if shared is None:
            continue
        if failure is not None and rank == comm.rank:
            raise failure  # the original, which has its traceback
        raise shared


def _portable(error: Exception | None) -> Exception | None:
    """Return a copy of the error that another rank can unpickle."""
    if error is None:
        return None
    try:
        return MPI.pickle.loads(MPI.pickle.dumps(error))
    except Exception:
        return PlateError(f"{type(error).__name__}: {error}")


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0, and hand its result or its error to every rank."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


def total(comm: Comm, values: Array) -> float:
    """Sum the values of all ranks."""
    return float(comm.allreduce(np.sum(values)))


def largest(comm: Comm, values: Array) -> float:
    """Return the largest value on any rank, or minus infinity if there is none."""
    return max(comm.allgather(float(np.max(values)) if values.size else -np.inf))


def anywhere(comm: Comm, flags: Array | bool) -> bool:
    """Tell whether a flag is set on any rank."""
    return bool(comm.allreduce(bool(np.any(flags)), op=MPI.LOR))


def join(comm: Comm, rows: Array) -> Array:
    """Concatenate the rows of all ranks, on every rank."""
    return np.concatenate(comm.allgather(rows))


def fetch(comm: Comm, indices: Array, *tables: Array) -> list[Array]:
    """Look up rows, by global index, in tables whose rows are dealt out in rank order.

    Each rank passes the `indices` that it wants, and its own rows of each table. It gets an array
    for each table, with a row for each index.
    """
    if comm.size == 1:
        return [np.take(table, indices, axis=0) for table in tables]
    starts = np.cumsum([0, *comm.allgather(len(tables[0]))])
    own_start = starts[comm.rank]
    owners = np.searchsorted(starts, indices, side="right") - 1
    remote = np.flatnonzero(owners != comm.rank)
    remote = remote[np.argsort(owners[remote], kind="stable")]
    requests = np.split(indices[remote], np.searchsorted(owners[remote], np.arange(1, comm.size)))
    wanted_by_rank = [request - own_start for request in comm.alltoall(requests)]
    results = []
    for table in tables:
        if len(table):  # remote indices get some local row here, and the right one below
            rows = np.take(table, indices - own_start, axis=0, mode="clip")
        else:
            rows = np.empty((len(indices), *table.shape[1:]), table.dtype)
        rows[remote] = np.concatenate(comm.alltoall([table[wanted] for wanted in wanted_by_rank]))
        results.append(rows)
    return results


def report(comm: Comm, message: str, level: int = logging.INFO) -> None:
    """Log progress, or a warning, from rank 0 alone."""
    if comm.rank == 0:
        log.log(level, "%s", message)


_lasting = [MPI.COMM_WORLD, MPI.COMM_SELF]


def lasting(comm: Comm) -> Comm:
    """Return a communicator of the same ranks that is never freed.

    PETSc frees parallel objects only in a later clean-up on their communicator, so those on one
    that ends with a user's mesh would stay for ever.
    """
    for known in _lasting:
        if comm.Compare(known) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _lasting.append(comm.Dup())
    return _lasting[-1]


def world_ranks(comm: Comm) -> frozenset[int]:
    """Return the ranks of a communicator as `MPI.COMM_WORLD` numbers them. Not collective."""
    group, world = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    ranks = frozenset(group.Translate_ranks(None, world))
    group.Free()
    world.Free()
    return ranks


def has_free_communicators(count: int) -> bool:
    """Tell whether this rank can make `count` more communicators. Not collective.

    MPI has no way to ask, so this makes them and frees them again.
    """
    made: list[Comm] = []
    with suppress(MPI.Exception):
        while len(made) < count:
            made.append(MPI.COMM_SELF.Dup())
    for comm in made:
        comm.Free()
    return len(made) == count


def first_greatest(values: "Array | Sequence[float]") -> int:
    """Return the index of the greatest value, alike on any number of ranks.

    They are compared in single precision, so that round-off breaks no tie.
    """
    return int(np.argmax(np.asarray(values, np.float32)))
