"""Replacing a set of result files as a whole, or not at all."""

import ctypes
import fcntl
import os
import shutil
import signal
import tempfile
from collections.abc import Collection, Iterator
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
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror or error}") from None


@contextmanager
def staged(comm: Comm, folder: Path, names: Collection[str]) -> Iterator[Path]:
    """Yield an empty folder, whose files replace those called `names` in `folder` on success.

    A folder that holds nothing else is swapped in one atomic step. Otherwise, and for a mount
    point or the working directory, the old files move out before the new ones move in, and
    the first of `names` is present only while the set is whole.
    """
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
                handlers[number] = signal.signal(number, lambda got, _: caught.append(got))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for got in caught:
            signal.raise_signal(got)


def _is_ours(folder: Path, names: Collection[str]) -> bool:
    return not folder.exists() or all(entry.name in names for entry in folder.iterdir())


def _new_stage(target: Path, names: Collection[str], cleanup: ExitStack) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    pinned = os.path.ismount(target) or Path.cwd().is_relative_to(target)
    beside = _is_ours(target, names) and not pinned and os.access(target.parent, os.W_OK)
    home = target.parent if beside else target
    for old in home.glob(f"{_STAGE}*"):  # a killed run's stage is one that nobody has locked
        with suppress(OSError), (old / "lock").open("r+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(old)
    holder = Path(tempfile.mkdtemp(prefix=_STAGE, dir=home))
    cleanup.callback(shutil.rmtree, holder, ignore_errors=True)
    lock = cleanup.enter_context((holder / "unlocked").open("w"))
    with suppress(OSError):
        fcntl.flock(lock, fcntl.LOCK_EX)
        (holder / "unlocked").rename(holder / "lock")
    (holder / "new").mkdir()
    return holder / "new"


def _publish(stage: Path, target: Path, names: Collection[str]) -> None:
    if not stage.is_relative_to(target) and _is_ours(target, names):
        if not target.exists():
            stage.rename(target)
            return
        shutil.copymode(target, stage)
        if _exchange(stage, target):
            return
    previous, marker = target / _PREVIOUS, next(iter(names))
    if (target / marker).exists():
        shutil.rmtree(previous, ignore_errors=True)
    previous.mkdir(exist_ok=True)
    moves = [(target / name, previous / name) for name in names if not (previous / name).exists()]
    moves += [(stage / name, target / name) for name in reversed(list(names))]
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
