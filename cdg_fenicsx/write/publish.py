"""Replacing a set of result files as a whole, or not at all."""

import ctypes
import fcntl
import os
import shutil
import signal
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Comm, on_root

_STAGE = ".cdg-staging-"
_PREVIOUS = ".cdg-previous"
_AT_CWD, _EXCHANGE = -100, 2  # Linux's AT_FDCWD and RENAME_EXCHANGE


def check_writable(folder: Path) -> None:
    """Refuse a folder that results could not be written to, before the work is done."""
    with writing_to(folder):
        existing = next(path for path in [folder, *folder.absolute().parents] if path.exists())
        if not existing.is_dir():
            raise InputError(f"cannot write results to {folder}: {existing} is not a folder")
        tempfile.TemporaryFile(dir=existing).close()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn the system's errors into one that names the folder."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror or error}") from None


@contextmanager
def staged(comm: Comm, folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield an empty folder, whose files replace those called `names` in `folder` on success.

    A folder that holds nothing else is swapped in one atomic step. Otherwise, and for a mount
    point or the working directory, the old files move out before the new ones move in, and
    the first of `names` is present only while the set is whole.
    """
    # `signals` closes last, so that the stage is removed before a deferred signal acts.
    with writing_to(folder), ExitStack() as signals, ExitStack() as cleanup:
        target = folder.resolve()
        stage = on_root(comm, lambda: _new_stage(target, names, cleanup))
        yield stage
        signals.enter_context(_signals_deferred())  # on all ranks: if one dies, all are killed
        comm.Barrier()
        on_root(comm, lambda: _publish(stage, target, names))


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Act on requests to stop only after the block. A mask would not hold for MPI's threads."""
    caught: list[int] = []
    handlers = {}
    with suppress(ValueError):  # only the main thread may set handlers
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not None:
                handlers[number] = signal.signal(number, lambda sent, _: caught.append(sent))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for sent in caught:
            signal.raise_signal(sent)


def _holds_only(folder: Path, names: Sequence[str]) -> bool:
    return not folder.exists() or all(entry.name in names for entry in folder.iterdir())


def _new_stage(target: Path, names: Sequence[str], cleanup: ExitStack) -> Path:
    """Make an empty folder: beside the target if the two can be swapped, and otherwise in it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    must_stay = os.path.ismount(target) or Path.cwd().is_relative_to(target)
    can_swap = _holds_only(target, names) and not must_stay and os.access(target.parent, os.W_OK)
    home = target.parent if can_swap else target
    _remove_abandoned_stages(home)
    holder = Path(tempfile.mkdtemp(prefix=_STAGE, dir=home))
    cleanup.callback(shutil.rmtree, holder, ignore_errors=True)
    # The file is called "lock" only once it is locked, so that no other run takes it for abandoned.
    lock = cleanup.enter_context((holder / "unlocked").open("w"))
    with suppress(OSError):
        fcntl.flock(lock, fcntl.LOCK_EX)
        (holder / "unlocked").rename(holder / "lock")
    (holder / "new").mkdir()
    return holder / "new"


def _remove_abandoned_stages(home: Path) -> None:
    """Remove the stages of runs that were killed, which are those that nobody has locked."""
    for stage in home.glob(f"{_STAGE}*"):
        with suppress(OSError), (stage / "lock").open("r+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(stage)


def _publish(stage: Path, target: Path, names: Sequence[str]) -> None:
    """Put the staged files in place, in one step if that can be done."""
    if not stage.is_relative_to(target) and _holds_only(target, names):
        if not target.exists():
            stage.rename(target)
            return
        shutil.copymode(target, stage)
        if _exchange(stage, target):
            return
    _move_one_by_one(stage, target, names)


def _move_one_by_one(stage: Path, target: Path, names: Sequence[str]) -> None:
    """Move the old files aside and the new ones in, and undo that on any error."""
    previous = target / _PREVIOUS
    marker = names[0]  # it leaves first and arrives last
    if (target / marker).exists():
        shutil.rmtree(previous, ignore_errors=True)
    # Without the marker, a run may have been killed here. `previous` then holds files of the last
    # whole set, which must stay until this one is whole. That run's own files are dropped.
    previous.mkdir(exist_ok=True)
    dropped = Path(tempfile.mkdtemp(dir=stage.parent))
    moves = [
        (target / name, (dropped if (previous / name).exists() else previous) / name)
        for name in names
    ]
    moves += [(stage / name, target / name) for name in reversed(names)]
    done = []
    try:
        for source, destination in moves:
            if os.path.lexists(source):
                shutil.move(source, destination)
                done.append((destination, source))
    except BaseException:
        for source, destination in reversed(done):
            shutil.move(source, destination)
        raise
    shutil.rmtree(previous)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders atomically, if the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return (
        rename is not None and rename(_AT_CWD, bytes(first), _AT_CWD, bytes(second), _EXCHANGE) == 0
    )
