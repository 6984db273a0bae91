"""Refusal of work that would not fit in memory, before any of it is allocated."""

import os
import resource
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cdg_fenicsx.errors import SizeError
from cdg_fenicsx.parallel import Comm

HYBRID_BYTES = 4000.0  # for each unknown, with the factors of the hybridised form
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
_LARGEST_INDEX = int(np.iinfo(PETSc.IntType).max)
# By controller, which version 2 leaves blank: the files of a control group's limit and use, and
# the prefix of the statistics that include the groups inside it.
_ACCOUNTS = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available(comm: Comm) -> float:
    """Return the bytes that are free for work that the ranks share evenly. Collective."""
    ranks = comm.allgather(_pools())
    users = Counter(pool for pools in ranks for pool in pools)
    return comm.size * min(free / users[pool] for pools in ranks for pool, free in pools.items())


def available_to_one(comm: Comm) -> float:
    """Return the bytes that any one rank can have while the others take no more. Collective."""
    return float(min(comm.allgather(min(_pools().values()))))


def _pools() -> dict[str, int]:
    """Return the free bytes under each limit on this process, by a name that its sharers agree on.

    Containers and batch systems limit a control group, which may be any ancestor of our own.
    """
    pools = {"machine": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")}
    with suppress(OSError, KeyError):
        pools["machine"] = 1024 * _counts(_PROC / "meminfo")["MemAvailable"]
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError, KeyError):
            pools[f"process {os.getpid()}"] = (
                limit - 1024 * _counts(_PROC / "self/status")["VmSize"]
            )
    for controller, group in _control_groups():
        limit_file, use_file, prefix = _ACCOUNTS[controller]
        with suppress(OSError, ValueError):  # a group without a limit has no file, or says "max"
            pools[str(group)] = int((group / limit_file).read_text())
            counts = _counts(group / "memory.stat")
            cache = sum(counts.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
            pools[str(group)] -= int((group / use_file).read_text()) - cache
    return {f"{MPI.Get_processor_name()} {name}": max(free, 0) for name, free in pools.items()}


def _control_groups() -> list[tuple[str, Path]]:
    """List the controller and folder of each group that holds this process."""
    own = dict.fromkeys(_ACCOUNTS, Path())
    with suppress(OSError):
        for line in (_PROC / "self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), Path(path.lstrip("/")))
    return [
        (controller, _CGROUPS / controller / group)
        for controller in _ACCOUNTS
        for group in (own[controller], *own[controller].parents)
    ]


def _counts(path: Path) -> dict[str, int]:
    """Read the lines of a kernel's file that give a name and a number."""
    rows = [line.replace(":", " ").split() for line in path.read_text().splitlines()]
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def unknowns_on(cells: float, degree: int) -> float:
    """Estimate the size of the space on a mesh of this many cells."""
    return cells * degree**2 / 2


def bytes_per_unknown(degree: int, *, direct: bool, wide: bool = False) -> float:
    """Estimate a solve's peak memory, from measured runs; `wide` is for the global lifting."""
    if direct:
        return (2200.0 + 900.0 * degree) * (2.2 if wide else 1.0)
    return 1100.0 + (450.0 if wide else 180.0) * degree**2


def nonzeros_per_unknown(degree: int, *, wide: bool = False) -> float:
    """Bound the entries of a solve's largest matrix; `wide` is for the global lifting."""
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
        raise SizeError(
            f"about {unknowns:.3g} unknowns are past the limit of {limit:.3g} that PETSc's indices "
            f"allow on {comm.size} rank(s); use {'more ranks or ' * (unknowns < _LARGEST_INDEX)}"
            "a coarser mesh"
        )


def require_cells(comm: Comm, cells: float, degree: int = 2) -> None:
    """Refuse a mesh on which even the leanest solve of this degree would not fit."""
    size = bytes_per_unknown(degree, direct=False)
    require(comm, unknowns_on(cells, degree), size, nonzeros=nonzeros_per_unknown(degree))
