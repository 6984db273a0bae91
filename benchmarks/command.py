"""The whole command on a case file, with its default output."""

import io
import tempfile
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from benchmarks.problem import serve
from cdg_fenicsx.cli import main


def solve(case: str, settings: Sequence[str] = ()) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        flags = [f"--set={setting}" for setting in settings]
        if status := main(["solve", case, "--out", f"{folder}/out", "--quiet", *flags]):
            raise SystemExit(status)
    return {}


if __name__ == "__main__":
    serve(solve)
