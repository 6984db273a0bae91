"""Contact over areas and on many columns, against a linear solve of the same size."""

from collections.abc import Iterator

from benchmarks.runner import Job, Row, Runner


def _job(plate: str, level: int, **options: object) -> Job:
    return {"solver": "plates", "plate": plate, "level": level, "warm_up": {"level": 0}, **options}


def _level(size: int) -> int:
    """Return the refinements that give about 100,000 unknowns in the full benchmark."""
    return size.bit_length() - 7


def obstacle(runner: Runner, size: int) -> Iterator[Row]:
    job = _job("obstacle", _level(size))
    yield "An obstacle over a direct linear solve", runner.ratio(job, job | {"linear": True})
    yield (
        "The same over Clarabel",
        runner.ratio(job, job | {"solver": "peer_clarabel", "warm_up": None}),
    )
    yield "The same, one rank over two", runner.ratio(job, job | {"ranks": 2})


def bed(runner: Runner, size: int) -> Iterator[Row]:
    job = _job("bed", _level(size))
    yield "A bed that lifts off over a bonded one", runner.ratio(job, job | {"linear": True})
    yield "The same, one rank over two", runner.ratio(job, job | {"ranks": 2})


def steps(runner: Runner, size: int) -> Iterator[Row]:
    for plate in ("obstacle", "bed"):
        runs = runner.race(*(_job(plate, _level(size) + more) for more in (-1, 0, 1)))
        found = ", ".join(f"{run['steps']} at {run['dofs']:,}" for run in runs)
        yield f"Contact steps of the {plate}, by unknowns", found


def columns(runner: Runner, size: int) -> Iterator[Row]:
    job = _job("columns", _level(size))
    yield "A slab on 961 columns over one on walls", runner.ratio(job, job | {"linear": True})
