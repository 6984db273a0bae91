"""Compiling forms once, safely beside other processes, and binding them to a mesh's data."""

import fcntl
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import cache
from hashlib import sha1
from pathlib import Path
from tempfile import TemporaryDirectory

import dolfinx
import numpy as np
import ufl
from cffi import VerificationError
from dolfinx import fem
from ffcx.naming import compute_signature
from mpi4py import MPI

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, Comm, anywhere, log, report, together

# FFCx's own tolerances would round table entries within 1e-6 of 0 or 1.
_COMPILER = {"scalar_type": np.float64, "table_rtol": 1e-13, "table_atol": 1e-12}
_FAULTS = OSError, ImportError, VerificationError  # of the files, the loader and the C compiler

_KEY_LENGTH = 24  # the hex digits of a signature that name its folder in the cache
_WAIT_SECONDS = 1  # for another process's compile; behind our lock there should be none

_compiled: dict[str, fem.forms.CompiledForm] = {}  # by signature
_seconds = 0.0


def compile_seconds() -> float:
    """Return the time that this process has spent compiling forms or loading them."""
    return _seconds


def bind(
    comm: Comm,
    form: ufl.Form,
    spaces: list[fem.FunctionSpace],
    domains: Mapping[fem.IntegralType, list[tuple[int, Array]]],
    values: Mapping[ufl.core.expr.Expr, fem.Function | fem.Constant],
) -> fem.Form:
    """Attach spaces, integration domains and data to a form on an abstract mesh. Collective.

    Args:
        comm: The ranks of the mesh.
        form: It is compiled at its first use.
        spaces: Those of its test and trial functions.
        domains: For each kind of integral, the number and the entities of each subdomain.
        values: The function or constant that stands for each placeholder in the form.
    """
    compiled = _compile_on_all(comm, form)
    # An earlier form of the same signature has other placeholders, so pair its code with this one.
    rebound = fem.forms.CompiledForm(
        form, compiled.ufcx_form, compiled.module, compiled.code, compiled.dtype
    )
    kinds = {integral.integral_type() for integral in form.integrals()}
    used = {kind: list(entities) for kind, entities in domains.items() if kind.name in kinds}
    return fem.create_form(rebound, spaces, spaces[0].mesh, used, values, values)


def expression(value: ufl.core.expr.Expr, points: Array) -> fem.Expression:
    """Compile UFL for reference points, on this rank alone."""
    points = np.ascontiguousarray(points)
    # FFCx's signature sees only the printed points, which NumPy rounds and abridges.
    key = sha1(compute_signature([(value, points)], "").encode() + points.tobytes()).hexdigest()
    return _cached(
        key, lambda options: fem.Expression(value, points, MPI.COMM_SELF, dict(_COMPILER), options)
    )


def _compile_on_all(comm: Comm, form: ufl.Form) -> fem.forms.CompiledForm:
    """Let rank 0 compile a form, and then the others load it from the cache. Collective."""
    global _seconds
    start = time.perf_counter()
    key = form.signature()
    if anywhere(comm, key not in _compiled):
        with together(comm):
            if comm.rank == 0 and key not in _compiled:
                _compiled[key] = _compile(form)
        with together(comm):
            if key not in _compiled:
                _compiled[key] = _compile(form)
    _seconds += time.perf_counter() - start
    return _compiled[key]


def _compile(form: ufl.Form) -> fem.forms.CompiledForm:
    """Compile a form, or load it from the cache, on this rank alone."""
    return _cached(
        form.signature(),
        lambda options: fem.compile_form(MPI.COMM_SELF, form, dict(_COMPILER), options),
    )


def _cached[T](key: str, build: Callable[[dict[str, object]], T]) -> T:
    """Build with JIT options that name an entry of the cache, or else a temporary folder."""
    home = dolfinx.jit.get_options()["cache_dir"]
    folder = Path(home, "cdg_fenicsx", key[:_KEY_LENGTH])
    with suppress(*_FAULTS), ExitStack() as open_files:
        with suppress(OSError):  # a cache may be read-only, and some file systems have no locks
            folder.mkdir(parents=True, exist_ok=True)
            lock = open_files.enter_context((folder / "lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX)
            _drop_partial_modules(folder)
        if not any(folder.glob("*.c.cached")):
            log.log(logging.INFO, "compiling a form; later runs reuse it")
        return build({"cache_dir": folder, "timeout": _WAIT_SECONDS})
    # The cache has failed. If a private folder fails too, the fault lies with the compiler.
    try:
        with TemporaryDirectory(ignore_cleanup_errors=True) as private:
            built = build({"cache_dir": private})
    except _FAULTS as error:
        raise SolveError(
            "a form could not be compiled. That needs a C compiler, Python's headers and room in "
            f"the cache at {home}, which XDG_CACHE_HOME moves"
        ) from error
    _warn_of_cache(home)
    return built


def _drop_partial_modules(folder: Path) -> None:
    """Remove what a killed compile or a purge of old files left, on which FFCx would fail."""
    for name in {path.name.split(".")[0] for path in folder.glob("libffcx*")}:
        if not all(any(folder.glob(name + end)) for end in (".c", ".c.cached", "*.so")):
            for path in folder.glob(f"{name}.*"):
                path.unlink()


@cache
def _warn_of_cache(home: Path) -> None:
    """Say, once in a run, that the cache is of no use."""
    report(
        MPI.COMM_WORLD,
        f"the cache at {home} is read-only or damaged, so forms are compiled for this run alone; "
        "delete it, or move it with XDG_CACHE_HOME",
        logging.WARNING,
    )
