"""Compiling forms once, safely beside other processes, and binding them to a mesh's data."""

import fcntl
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, Comm, anywhere, log, together

# FFCx's own tolerances would round table entries within 1e-6 of 0 or 1.
_COMPILER = {"scalar_type": np.float64, "table_rtol": 1e-13, "table_atol": 1e-12}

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


def _compile(form: ufl.Form) -> fem.forms.CompiledForm:
    folder = Path(dolfinx.jit.get_options()["cache_dir"], "cdg_fenicsx", form.signature()[:24])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "lock").open("w") as lock:
            with suppress(OSError):  # some cluster file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
                # Under the lock, a source without its marker is left from a killed compile.
                for source in folder.glob("*.c"):
                    if not source.with_suffix(".c.cached").exists():
                        source.unlink()
            if not any(folder.glob("*.c.cached")):
                log.log(logging.INFO, "compiling a form; later runs reuse it")
            options = {"cache_dir": folder, "timeout": 300}
            return fem.compile_form(MPI.COMM_SELF, form, dict(_COMPILER), options)
    except Exception as error:
        raise SolveError(
            f"a form could not be compiled ({error}). That needs a C compiler, Python's headers "
            f"and a writable cache at {folder.parents[1]}, which XDG_CACHE_HOME moves"
        ) from error
