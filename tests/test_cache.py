"""No state of the cache of compiled forms stops a run, or holds it up."""

import builtins
import errno
import io
import os
import shutil
from pathlib import Path

import dolfinx
import ffcx.codegeneration.jit
import numpy as np
import pytest
import ufl
from dolfinx import fem

import cdg_fenicsx as cdg
from cdg_fenicsx import jit
from cdg_fenicsx.model.fields import sample

from support.plates import unit_square

pytestmark = pytest.mark.serial


def a_load(mesh):
    x = ufl.SpatialCoordinate(mesh.dolfinx)
    values = sample(x[0] ** 2, mesh, np.array([[0.0, 0.0], [1, 0], [0, 1]]), slice(None), "load")
    assert sorted(values.ravel()) == pytest.approx([0, 0, 0, 1, 1, 1])


def a_form(mesh):
    form = ufl.SpatialCoordinate(mesh.dolfinx)[0] * ufl.dx
    compiled = jit._compile(form)
    cells = {fem.IntegralType.cell: [(-1, np.arange(2, dtype=np.int32))]}
    bound = fem.create_form(compiled, [], mesh.dolfinx, cells, {}, {})
    assert fem.assemble_scalar(bound) == pytest.approx(0.5)


def move_cache(patch, folder):
    patch.setitem(dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (folder, ""))


@pytest.fixture(scope="module", params=[a_load, a_form])
def warm(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("warm")
    with pytest.MonkeyPatch.context() as patch:
        move_cache(patch, folder)
        request.param(unit_square(1))
    return request.param, folder


@pytest.fixture
def use(warm, folder, monkeypatch):
    """Return a function that needs the one entry of the cache in `folder`."""
    shutil.copytree(warm[1], folder, dirs_exist_ok=True)
    move_cache(monkeypatch, folder)
    monkeypatch.setattr(jit.log, "propagate", True)
    return lambda: warm[0](unit_square(1))


def remove(folder, *endings):
    for ending in endings:
        (path,) = folder.rglob(f"*{ending}")
        path.unlink()


def make_read_only(monkeypatch, folder):
    """File modes do not bind root, so refuse as a read-only file system does."""
    plain = io.open

    def guarded(path, mode="r", *arguments, **keywords):
        inside = not isinstance(path, int) and Path(os.fsdecode(path)).is_relative_to(folder)
        if inside and ("w" in mode or ("x" in mode and not Path(path).exists())):
            raise OSError(errno.EROFS, "Read-only file system")
        return plain(path, mode, *arguments, **keywords)

    monkeypatch.setattr(io, "open", guarded)
    monkeypatch.setattr(builtins, "open", guarded)


@pytest.mark.parametrize("lost", [(".cached", ".so"), (".c",), (".so",)], ids="".join)
def test_a_partial_entry_is_mended(use, folder, caplog, lost):
    remove(folder, *lost)
    use()
    assert all(len(list(folder.rglob(f"*{ending}"))) == 1 for ending in lost)
    assert "for this run alone" not in caplog.text


def test_a_warm_cache_may_be_read_only(use, folder, monkeypatch):
    make_read_only(monkeypatch, folder)
    monkeypatch.setattr(
        ffcx.codegeneration.jit, "_compile_objects", lambda *_, **__: pytest.fail("compiled again")
    )
    use()


def test_a_cache_that_cannot_be_mended_is_passed_by(use, folder, monkeypatch, caplog):
    remove(folder, ".cached")
    make_read_only(monkeypatch, folder)
    use()
    assert "for this run alone" in caplog.text


def test_a_missing_compiler_is_named(use, folder, monkeypatch):
    remove(folder, ".so")
    monkeypatch.setenv("CC", str(folder / "no-such-compiler"))
    with pytest.raises(cdg.SolveError, match="needs a C compiler"):
        use()
