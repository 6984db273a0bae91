"""Refusal of work that would not fit in memory, before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from cdg_fenicsx.errors import SizeError
from cdg_fenicsx.parallel import Comm

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_LARGEST_INDEX = 2**31 - 1


def available(comm: Comm) -> float:
    """Return the bytes that are free on the machines of all ranks together."""
    free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, IndexError):
        free = 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()))
    return float(sum(dict(comm.allgather((MPI.Get_processor_name(), free))).values()))


def unknowns_on(cells: float, degree: int) -> float:
    """Estimate the size of the space on a mesh of this many cells."""
    return cells * degree**2 / 2


def bytes_per_unknown(degree: int, *, direct: bool, wide: bool = False) -> float:
    """Estimate a solve's peak memory, from measured runs; `wide` is for the global lifting."""
    if direct:
        return (2200.0 + 900.0 * degree) * (2.2 if wide else 1.0)
    return 1100.0 + (450.0 if wide else 180.0) * degree**2


def require(comm: Comm, unknowns: float, size: float, advice: str = "use a coarser mesh") -> None:
    """Refuse `unknowns` of `size` bytes each if they do not fit."""
    free = available(comm)
    limit = min(free / size, _LARGEST_INDEX)
    if unknowns > limit:
        raise SizeError(
            f"about {unknowns:.3g} unknowns are past the limit of {limit:.3g} that "
            f"{free / 1e9:.3g} GB of available memory allow; {advice}"
        )


def require_cells(comm: Comm, cells: float, degree: int = 2) -> None:
    """Refuse a mesh on which even the leanest solve of this degree would not fit."""
    require(comm, unknowns_on(cells, degree), bytes_per_unknown(degree, direct=False))
