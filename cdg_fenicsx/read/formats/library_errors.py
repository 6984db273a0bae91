"""Turning the many ways in which a library fails on a damaged file into one refusal."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path

from cdg_fenicsx.errors import InputError


@contextlib.contextmanager
def refuse_on_failure(path: Path) -> Iterator[io.StringIO]:
    """Raise an `InputError` for any failure within, and yield a buffer of what is printed there."""
    printed = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
            warnings.catch_warnings(action="ignore"),
        ):
            yield printed
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise InputError(f"reading {path} needs the Python package {error.name}") from None
    except (Exception, SystemExit):  # meshio exits when its reader fails
        raise InputError(f"{path} is truncated, damaged or not a {path.suffix} mesh") from None
