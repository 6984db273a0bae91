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
    """Give `gmsh_worker` a job. `failure` opens the message if gmsh cannot do it.

    Return the nodes, shape (nodes, 3), and the elements, which refer to their rows.
    """
    worker = Path(__file__).with_name("gmsh_worker.py")
    # The child must not take itself for a rank of the running MPI job.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PMI", "OMPI_"))
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job")
        path.write_bytes(pickle.dumps({"failure": failure, **job}))
        command = [sys.executable, "-P", str(worker), str(path)]
        process = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, check=False
        )
        if process.returncode:
            raise InputError(f"{failure}: gmsh stopped with status {process.returncode}")
        result = pickle.loads(path.read_bytes())
    if isinstance(result, str):
        raise InputError(result)
    tags, coordinates, raw_blocks = result
    order = np.argsort(tags)
    sorted_tags = np.asarray(tags)[order]
    blocks = [
        Block(dim, np.searchsorted(sorted_tags, node_tags).reshape(count, -1), names)
        for dim, count, node_tags, names in raw_blocks
    ]
    return np.reshape(coordinates, (-1, 3))[order], blocks
