"""Makes one suite run on any number of ranks."""

import gc
import io
import math
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from mpi4py import MPI

from support.sampling import sample

COMM = MPI.COMM_WORLD
_ROLL_CALL = COMM.Dup()
PATIENCE = 20  # seconds that a failed rank waits for the others to end the same test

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


def pytest_collection_modifyitems(config, items):
    unfit = "serial" if COMM.size > 1 else "parallel"
    kept = [item for item in items if not item.get_closest_marker(unfit)]
    if COMM.size > 1 and not config.getoption("every_case"):
        kept = sample(kept, COMM.size)
    config.hook.pytest_deselected(items=list(set(items) - set(kept)))
    items[:] = kept
    _skip_unless(_gmsh_loads, items, "gmsh", "gmsh does not load; see docs/install.md")
    _skip_unless(_has_browser, items, "browser", "chromium and chromedriver are not on the PATH")
    gc.freeze()


def _skip_unless(is_available, items, marker, reason):
    marked = [item for item in items if item.get_closest_marker(marker)]
    if marked and not is_available():
        for item in marked:
            item.add_marker(pytest.mark.skip(reason))


def _gmsh_loads():
    probe = [sys.executable, "-c", "import gmsh"]
    return COMM.bcast(COMM.rank == 0 and subprocess.run(probe, capture_output=True).returncode == 0)


def _has_browser():
    return shutil.which("chromium") and shutil.which("chromedriver")


def pytest_runtest_logreport(report):
    """Stop the job if a failure has left the other ranks waiting."""
    if COMM.size == 1 or not (report.when == "call" or report.failed):
        return
    together = _all_ranks_arrive(PATIENCE if report.failed else math.inf)
    if report.failed and (COMM.rank > 0 or not together):
        text = f"\nrank {COMM.rank} failed {report.nodeid}\n{report.longreprtext}"
        print(text, file=sys.__stderr__, flush=True)
    if not together:
        COMM.Abort(1)


def _all_ranks_arrive(seconds):
    arrival = _ROLL_CALL.Ibarrier()
    deadline = time.monotonic() + seconds
    while not arrival.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


@pytest.fixture(autouse=True)
def _collect_the_garbage_of_a_test():
    """Search only the objects that the test made. Searching all takes longer than most tests."""
    yield
    gc.collect(generation=0)


@pytest.fixture(autouse=True, scope="module")
def _collect_the_garbage_of_a_file():
    """What outlives a file is modules and caches, so later searches may pass it by."""
    yield
    gc.collect()
    gc.freeze()


@pytest.fixture
def folder(tmp_path_factory):
    """A temporary folder that all ranks share."""
    return Path(COMM.bcast(tmp_path_factory.mktemp("case") if COMM.rank == 0 else None))
