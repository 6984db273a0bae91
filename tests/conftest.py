"""Makes one suite run on any number of ranks."""

import gc
import io
import shutil
import subprocess
import sys
import time
from itertools import groupby
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from mpi4py import MPI

COMM = MPI.COMM_WORLD
_ROLL_CALL = COMM.Dup()

# Without shrinking or a database, all ranks run the same number of examples.
settings.register_profile(
    "ranks",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=8 if COMM.size == 1 else 3,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("ranks")


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    # PETSc and MPI objects are freed collectively, so all ranks must collect at the same moments.
    gc.disable()
    if COMM.rank > 0:
        reporter = config.pluginmanager.get_plugin("terminalreporter")
        config.pluginmanager.unregister(reporter)
        config.pluginmanager.register(type(reporter)(config, io.StringIO()), "terminalreporter")


def pytest_addoption(parser):
    parser.addoption("--every-case", action="store_true", help="sample nothing on several ranks")


def _sample(items):
    """Deal the tests out to even and odd rank counts, each with a seventh of its parameters."""
    for number, (_, group) in enumerate(groupby(items, lambda item: item.function)):
        cases = list(group)
        if cases[0].get_closest_marker("every_case"):
            yield from cases
        elif number % 2 == COMM.size % 2:
            yield from cases[number % min(len(cases), 7) :: 7]


def pytest_collection_modifyitems(config, items):
    unfit = "serial" if COMM.size > 1 else "parallel"
    kept = [item for item in items if not item.get_closest_marker(unfit)]
    if COMM.size > 1 and not config.getoption("every_case"):
        kept = list(_sample(kept))
    config.hook.pytest_deselected(items=list(set(items) - set(kept)))
    items[:] = kept
    probe = [sys.executable, "-c", "import gmsh"]
    if COMM.bcast(COMM.rank == 0 and subprocess.run(probe, capture_output=True).returncode):
        for item in items:
            if item.get_closest_marker("gmsh"):
                item.add_marker(pytest.mark.skip("gmsh does not load; see docs/install.md"))
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        for item in items:
            if item.get_closest_marker("browser"):
                item.add_marker(pytest.mark.skip("chromium and chromedriver are not on the PATH"))
    gc.freeze()


def pytest_runtest_logreport(report):
    """Stop the job if a failure has left the other ranks waiting."""
    if COMM.size == 1 or not (report.when == "call" or report.failed):
        return
    arrival, deadline = _ROLL_CALL.Ibarrier(), time.monotonic() + 20
    while not (together := arrival.Test()) and not (report.failed and time.monotonic() > deadline):
        time.sleep(0.001)
    if report.failed and (COMM.rank > 0 or not together):
        text = f"\nrank {COMM.rank} failed {report.nodeid}\n{report.longreprtext}"
        print(text, file=sys.__stderr__, flush=True)
    if not together:
        COMM.Abort(1)


@pytest.fixture(autouse=True)
def _collect_garbage():
    yield
    gc.collect()


@pytest.fixture
def folder(tmp_path_factory):
    """A temporary folder that all ranks share."""
    return Path(COMM.bcast(tmp_path_factory.mktemp("case") if COMM.rank == 0 else None))
