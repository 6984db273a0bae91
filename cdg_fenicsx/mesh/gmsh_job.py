"""Running gmsh in a child process."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.parallel import Array


def run_gmsh(failure: str, **job: object) -> tuple[Array, list[Block]]:
    """Give `gmsh_worker` a job. `failure` opens the message if gmsh cannot do it."""
    worker = Path(__file__).with_name("gmsh_worker.py")
    # The child must not take itself for a rank of the running MPI job.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PMI", "OMPI_"))}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job")
        path.write_bytes(pickle.dumps({"failure": failure, **job}))
        command = [sys.executable, "-P", str(worker), str(path)]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, check=False
        )
        if done.returncode:
            raise InputError(f"{failure}: gmsh stopped with status {done.returncode}")
        result = pickle.loads(path.read_bytes())
    if isinstance(result, str):
        raise InputError(result)
    tags, coordinates, blocks = result
    order = np.argsort(tags)
    tags = np.asarray(tags)[order]
    return np.reshape(coordinates, (-1, 3))[order], [
        Block(dim, np.searchsorted(tags, nodes).reshape(count, -1), names)
        for dim, count, nodes, names in blocks
    ]
