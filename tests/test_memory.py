"""The limits of machines, containers and batch jobs, on mocks of the kernel's files."""

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx import memory
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.discrete.stiffness import Stiffness
from cdg_fenicsx.parallel import on_root

from support.plates import COMM, paper_plate

GB = 2**30


@pytest.fixture
def kernel(folder, monkeypatch):
    """Return a function that writes the files of a machine with 64 GB free."""
    monkeypatch.setattr(memory, "_PROC", folder / "proc")
    monkeypatch.setattr(memory, "_CGROUPS", folder / "groups")

    def write(files):
        for name, text in {"proc/meminfo": f"MemAvailable: {64 * 2**20} kB", **files}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(f"{text}\n")

    return lambda files: on_root(COMM, lambda: write(files))


JOBS = {
    "version 2": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0",
        "groups/slurm/job_7/step_0/memory.max": "max",
        "groups/slurm/job_7/memory.max": 8 * GB,
        "groups/slurm/job_7/memory.current": 5 * GB,
        "groups/slurm/job_7/memory.stat": f"active_file {GB}\ninactive_file {GB}",
    },
    "version 1": {
        "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n0::/",
        "groups/memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
        "groups/memory/slurm/job_7/memory.limit_in_bytes": 8 * GB,
        "groups/memory/slurm/job_7/memory.usage_in_bytes": 5 * GB,
        "groups/memory/slurm/job_7/memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GB}",
    },
    "a container that sees its own group as the root": {
        "proc/self/cgroup": "4:memory:/docker/abc",
        "groups/memory/memory.limit_in_bytes": 5 * GB,
    },
}


@pytest.mark.parametrize("files", JOBS.values(), ids=JOBS)
def test_a_job_has_its_limit_less_what_it_cannot_give_back(kernel, files):
    kernel(files)
    assert memory.available(COMM) == pytest.approx(5 * GB)
    assert memory.available_to_one(COMM) == 5 * GB
    with pytest.raises(cdg.InputError, match=r"5\.37 GB of available memory"):
        memory.require_cells(COMM, 2e6)


def test_one_rank_cannot_have_the_memory_of_other_machines(kernel, monkeypatch):
    kernel({})
    monkeypatch.setattr(memory.MPI, "Get_processor_name", lambda: f"node{COMM.rank}")
    assert memory.available(COMM) == 64 * GB * COMM.size
    assert memory.available_to_one(COMM) == 64 * GB


def test_a_limit_on_the_address_space_counts_for_each_rank(kernel, monkeypatch):
    kernel({"proc/self/status": f"Name:\tpython\nVmSize:\t{2**20} kB"})
    monkeypatch.setattr(memory.resource, "getrlimit", lambda _: (3 * GB, 3 * GB))
    assert (memory.available(COMM), memory.available_to_one(COMM)) == (2 * GB * COMM.size, 2 * GB)


def test_more_entries_than_petsc_can_count_are_refused(kernel, monkeypatch):
    """A row has over 23 entries at degree 2, so 1e8 unknowns on a rank pass 2³¹."""
    kernel({"proc/meminfo": f"MemAvailable: {2**40} kB"})
    monkeypatch.setattr(memory, "_LARGEST_INDEX", 2**31 - 1)
    memory.require_cells(COMM, 2.5e7 * COMM.size)
    with pytest.raises(cdg.InputError, match=r"PETSc's indices .* more ranks"):
        memory.require_cells(COMM, 5e7 * COMM.size)


@pytest.mark.serial
@pytest.mark.parametrize("name", ["ip", "lcdg"])
@pytest.mark.parametrize("degree", [2, 4])
def test_the_bound_on_the_entries_holds(name, degree):
    stiffness = Stiffness(discretise(paper_plate(12), cdg.Method(name, degree=degree)))
    matrices = [stiffness.condensed(), *(factor for factor, _ in stiffness._factors)]
    entries = max(matrix.getInfo()["nz_used"] for matrix in matrices) / stiffness.space.size
    assert entries <= memory.nonzeros_per_unknown(degree, wide=name == "lcdg") <= 2 * entries
