"""Writing case files, and running the command on them."""

import base64
import json
import os
import re
import subprocess
import sys
from unittest import mock

import meshio

from cdg_fenicsx.cli import main

from support.plates import COMM, ROOT

# A cantilever of length 1 and width 1/2, whose tip deflects by 1/8 - 0.15/3.
BEAM = """\
title = "Träger"

[mesh]
rectangle = [[0, 0], [1, 0.5]]
cells = [4, 2]

[material]
poisson = 0.0
rigidity = 1.0

[load]
pressure = 1.0

[[boundary]]
on = "left"
type = "clamped"

[[boundary]]
on = "right"
type = "friction"
bound = 0.15

[method]
degree = 4

[output]
probes = [[1, 0.25]]
figure = false
"""
TIP = 0.075


def on_root(work):
    """Change files on one rank, while the others wait."""
    COMM.Barrier()
    if COMM.rank == 0:
        work()
    COMM.Barrier()


def write(path, content):
    on_root(lambda: path.write_bytes(content.encode() if isinstance(content, str) else content))
    return path


def command(folder, content, *arguments, verb="solve"):
    """Run the command in this process, on all ranks, and return its status."""
    case = write(folder / "case.toml", content)
    return main([verb, str(case), "--out", str(folder / "out"), "--quiet", *arguments])


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def read_piece(path):
    """Read a field file with meshio, which expects base64 to stop at the first padding."""
    decode = base64.b64decode
    with mock.patch("base64.b64decode", lambda text: decode(re.match("[^=]*=*", text)[0])):
        return meshio.read(path)


def files_in(folder):
    COMM.Barrier()
    found = {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
    COMM.Barrier()
    return found


def spawn(*arguments, ranks=1, **environment):
    """Run Python in a job of its own."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    polite = {
        "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
        "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "300",
    }
    return subprocess.run(
        [*launcher, sys.executable, *map(str, arguments)],
        env={**os.environ, **polite, **environment},
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=300,
    )
