"""A mesh comes back the same from every spelling, and a damaged file is read or cleanly refused."""

import random

import pytest

from cdg_fenicsx.read.mesh_file import read_triangles

from support.cases import spawn
from support.plates import ROOT
from support.spellings import WRITERS
from support.spellings.sample import measures, random_sample

pytestmark = pytest.mark.serial


@pytest.mark.parametrize(
    ("kind", "seeds"),
    [
        *[("abaqus", 150), ("nastran", 100), ("unv", 30), ("med", 15), ("vtu", 30)],
        ("xdmf", 30),
        pytest.param("msh", 4, marks=pytest.mark.gmsh),
    ],
)
def test_every_spelling_gives_the_same_mesh(tmp_path, kind, seeds):
    for seed in range(seeds):
        rng, folder = random.Random(seed), tmp_path / str(seed)
        folder.mkdir()
        sample = random_sample(rng)
        found = measures(*read_triangles(WRITERS[kind](sample, rng, folder)))
        found = {name.lower().removeprefix("set"): value for name, value in found.items()}
        expected = sample.measures()
        expected[""] = expected["7"] + expected["8"]
        for name, value in expected.items():
            assert found[name] == pytest.approx(value, abs=1e-6), (seed, name)


def test_damaged_files_are_read_or_cleanly_refused():
    done = spawn(ROOT / "tests/fuzz.py", 60, PYTHONPATH=str(ROOT))
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" 0 faults") == 6
    assert " 0 refused" not in done.stdout
