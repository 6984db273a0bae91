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

_compiled: dict[str, fem.forms.CompiledForm] = {}
_seconds = [0.0]


def compile_seconds() -> float:
    """Return the time that this process has spent compiling forms or loading them."""
    return _seconds[0]


def bind(
    comm: Comm,
    form: ufl.Form,
    spaces: list[fem.FunctionSpace],
    domains: Mapping[fem.IntegralType, list[tuple[int, Array]]],
    values: Mapping[ufl.core.expr.Expr, fem.Function | fem.Constant],
) -> fem.Form:
    """Attach spaces, integration domains and data to a form on an abstract mesh."""
    start = time.perf_counter()
    key = form.signature()
    if anywhere(comm, key not in _compiled):
        for first in (True, False):  # rank 0 compiles, and the others find its result
            with together(comm):
                if (comm.rank == 0) == first and key not in _compiled:
                    _compiled[key] = _compile(form)
    _seconds[0] += time.perf_counter() - start
    known = _compiled[key]
    own = fem.forms.CompiledForm(form, known.ufcx_form, known.module, known.code, known.dtype)
    kinds = {integral.integral_type() for integral in form.integrals()}
    used = {kind: list(entities) for kind, entities in domains.items() if kind.name in kinds}
    return fem.create_form(own, spaces, spaces[0].mesh, used, values, values)


def expression(value: ufl.core.expr.Expr, points: Array) -> fem.Expression:
    """Compile UFL for reference points, on this rank alone."""
    points = np.ascontiguousarray(points)
    # FFCx's signature sees only the printed points, which NumPy rounds and abridges.
    key = sha1(compute_signature([(value, points)], "").encode() + points.tobytes()).hexdigest()
    return _cached(
        key, lambda options: fem.Expression(value, points, MPI.COMM_SELF, dict(_COMPILER), options)
    )


def _compile(form: ufl.Form) -> fem.forms.CompiledForm:
    return _cached(
        form.signature(),
        lambda options: fem.compile_form(MPI.COMM_SELF, form, dict(_COMPILER), options),
    )


def _cached[T](key: str, build: Callable[[dict[str, object]], T]) -> T:
    """Build with JIT options that name an entry of the cache, or else a temporary folder."""
    home = dolfinx.jit.get_options()["cache_dir"]
    folder = Path(home, "cdg_fenicsx", key[:24])
    with suppress(*_FAULTS), ExitStack() as held:
        with suppress(OSError):  # a cache may be read-only, and some file systems have no locks
            folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
            _drop_partial_modules(folder)
        if not any(folder.glob("*.c.cached")):
            log.log(logging.INFO, "compiling a form; later runs reuse it")
        return build({"cache_dir": folder, "timeout": 1})
    try:
        with TemporaryDirectory(ignore_cleanup_errors=True) as private:
            built = build({"cache_dir": private})
    except _FAULTS as error:
        raise SolveError(
            "a form could not be compiled. That needs a C compiler, Python's headers and room in "
            f"the cache at {home}, which XDG_CACHE_HOME moves"
        ) from error
    _warn_of(home)
    return built


def _drop_partial_modules(folder: Path) -> None:
    """Remove what a killed compile or a purge of old files left, on which FFCx would fail."""
    for name in {path.name.split(".")[0] for path in folder.glob("libffcx*")}:
        if not all(any(folder.glob(name + end)) for end in (".c", ".c.cached", "*.so")):
            for path in folder.glob(f"{name}.*"):
                path.unlink()


@cache
def _warn_of(home: Path) -> None:
    report(
        MPI.COMM_WORLD,
        f"the cache at {home} is read-only or damaged, so forms are compiled for this run alone; "
        "delete it, or move it with XDG_CACHE_HOME",
        logging.WARNING,
    )
