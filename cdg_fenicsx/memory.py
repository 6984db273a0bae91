"""Refusal of work that would not fit in memory, before any of it is allocated."""

import os
import resource
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cdg_fenicsx.errors import SizeError
from cdg_fenicsx.parallel import Comm

HYBRID_BYTES = 4000.0  # for each unknown, with the factors of the hybridised form
_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
_KILOBYTE = 1024  # the unit of the files in /proc
_NO_LIMIT = 2**60  # version 1 gives a group without a limit one of about 2^63
_LARGEST_INDEX = int(np.iinfo(PETSc.IntType).max)


@dataclass(frozen=True)
class _GroupFiles:
    """Where a version of Linux's control groups keeps its account of memory.

    Attributes:
        limit: The file with a group's limit.
        usage: The file with what the group uses, the cache of files included.
        prefix: That of the lines in `memory.stat` which include the groups inside it.
    """

    limit: str
    usage: str
    prefix: str


# By the name of the controller, which version 2 leaves blank.
_GROUP_FILES = {
    "": _GroupFiles("memory.max", "memory.current", prefix=""),
    "memory": _GroupFiles("memory.limit_in_bytes", "memory.usage_in_bytes", prefix="total_"),
}


def available(comm: Comm) -> float:
    """Return the bytes that are free for work that the ranks share evenly. Collective."""
    pools_by_rank = comm.allgather(_pools())
    sharers = Counter(pool for pools in pools_by_rank for pool in pools)
    shares = [free / sharers[pool] for pools in pools_by_rank for pool, free in pools.items()]
    return comm.size * min(shares)


def available_to_one(comm: Comm) -> float:
    """Return the bytes that any one rank can have while the others take no more. Collective."""
    return float(min(comm.allgather(min(_pools().values()))))


def _pools() -> dict[str, int]:
    """Return the free bytes under each limit on this process, by a name that its sharers agree on.

    Containers and batch systems limit a control group, which may be any ancestor of our own.
    """
    pools = {"machine": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")}
    with suppress(OSError, KeyError):
        pools["machine"] = _KILOBYTE * _counts(_PROC / "meminfo")["MemAvailable"]
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        with suppress(OSError, KeyError):
            used = _KILOBYTE * _counts(_PROC / "self/status")["VmSize"]
            pools[f"process {os.getpid()}"] = address_space - used
    for controller, group in _control_groups():
        with suppress(OSError, ValueError):  # a group without a limit has no file, or says "max"
            pools[str(group)] = _free_in_group(group, _GROUP_FILES[controller])
    return {f"{MPI.Get_processor_name()} {name}": max(free, 0) for name, free in pools.items()}


def _free_in_group(group: Path, files: _GroupFiles) -> int:
    """Return a control group's limit, less what it uses and cannot give back, if that is known."""
    free = int((group / files.limit).read_text())
    if free > _NO_LIMIT:
        return free
    with suppress(OSError, ValueError):
        counts = _counts(group / "memory.stat")
        cache = sum(counts.get(f"{files.prefix}{age}_file", 0) for age in ("active", "inactive"))
        free -= int((group / files.usage).read_text()) - cache
    return free


def _control_groups() -> list[tuple[str, Path]]:
    """List the controller and folder of each group that holds this process."""
    innermost = dict.fromkeys(_GROUP_FILES, Path())
    with suppress(OSError):
        for line in (_PROC / "self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", maxsplit=2)
            for controller in controllers.split(","):
                innermost[controller] = Path(path.lstrip("/"))
    return [
        (controller, _CGROUPS / controller / group)
        for controller in _GROUP_FILES
        for group in (innermost[controller], *innermost[controller].parents)
    ]


def _counts(path: Path) -> dict[str, int]:
    """Read the lines of a kernel's file that give a name and a number."""
    rows = [line.replace(":", " ").split() for line in path.read_text().splitlines()]
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def unknowns_on(cells: float, degree: int) -> float:
    """Estimate the size of the space on a mesh of this many cells."""
    return cells * degree**2 / 2


def bytes_per_unknown(degree: int, *, direct: bool, wide: bool = False) -> float:
    """Estimate a solve's peak memory. The numbers are fitted to measured runs.

    `direct` is for a factorisation rather than multigrid. `wide` is for the global lifting, which
    couples each cell to the neighbours of its neighbours.
    """
    if direct:
        return (2200.0 + 900.0 * degree) * (2.2 if wide else 1.0)
    return 1100.0 + (450.0 if wide else 180.0) * degree**2


def nonzeros_per_unknown(degree: int, *, wide: bool = False) -> float:
    """Bound the entries in a row of a solve's largest matrix, by a fit to counted ones."""
    return (10.0 + 5.0 * degree**2) * (2.3 if wide else 1.0)


def require(
    comm: Comm,
    unknowns: float,
    size: float,
    advice: str = "use a coarser mesh",
    nonzeros: float = nonzeros_per_unknown(2),
) -> None:
    """Refuse `unknowns`, of `size` bytes and `nonzeros` matrix entries each, if they do not fit."""
    free = available(comm)
    if unknowns > free / size:
        raise SizeError(
            f"about {unknowns:.3g} unknowns are past the limit of {free / size:.3g} that "
            f"{free / 1e9:.3g} GB of available memory allow; {advice}"
        )
    # PETSc numbers the unknowns of all ranks, and the entries of each rank, in its own integers.
    limit = _LARGEST_INDEX * min(comm.size / nonzeros, 1.0)
    if unknowns > limit:
        cure = "more ranks or a coarser mesh" if unknowns < _LARGEST_INDEX else "a coarser mesh"
        raise SizeError(
            f"about {unknowns:.3g} unknowns are past the limit of {limit:.3g} that PETSc's indices "
            f"allow on {comm.size} rank(s); use {cure}"
        )


def require_cells(comm: Comm, cells: float, degree: int = 2) -> None:
    """Refuse a mesh on which even the leanest solve of this degree would not fit."""
    size = bytes_per_unknown(degree, direct=False)
    require(comm, unknowns_on(cells, degree), size, nonzeros=nonzeros_per_unknown(degree))
