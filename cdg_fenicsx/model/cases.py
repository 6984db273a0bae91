"""Named load cases, and their combinations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.model.options import Vibration
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.values import as_number

type Factors = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class LoadCases:
    """Which of a plate's loads make each case, and the factors on the cases in each combination.

    The plate holds the loads of all cases, so that its mesh is fitted to them all. `vibration` asks
    for the modes about the first combination.
    """

    spans: Mapping[str, slice]
    factors: Factors
    warnings: tuple[str, ...] = ()
    vibration: Vibration | None = None

    @classmethod
    def single(cls) -> Self:
        """Return all loads as one case without a name."""
        return cls({"": slice(None)}, {"": {"": 1.0}})


def with_cases(
    plate: Plate, cases: Mapping[str, Sequence[Load]], combinations: Factors | None
) -> tuple[Plate, LoadCases]:
    """Put the loads of the cases that any combination uses on the plate."""
    if plate.loads:
        raise InputError("the plate has loads of its own; with load cases, state them all in cases")
    factors, spans = checked_factors(cases, combinations), {}
    loads: list[Load] = []
    for name, own in cases.items():
        try:
            own = replace(plate, loads=own).loads
        except InputError as error:
            raise InputError(f"the load case {name!r}: {error}") from None
        if any(name in row for row in factors.values()):
            spans[name] = slice(len(loads), len(loads) + len(own))
            loads += own
    unused = [f"no combination uses the load case {name!r}" for name in cases if name not in spans]
    return replace(plate, loads=loads), LoadCases(spans, factors, tuple(unused))


def checked_factors(cases: Mapping[str, object], combinations: Factors | None) -> Factors:
    """Return the factors under the cases' own names. With none, each case is one by itself."""
    if not isinstance(cases, Mapping) or not cases:
        raise InputError("there must be at least one load case, with its name")
    if combinations is not None and not (isinstance(combinations, Mapping) and combinations):
        raise InputError("there must be at least one combination, or none may be mentioned")
    for name in (*cases, *(combinations or ())):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a load case or combination needs a word for its name, not {name!r}")
    found: dict[str, dict[str, float]] = {}
    for name, row in (combinations or {case: {case: 1.0} for case in cases}).items():
        if not isinstance(row, Mapping) or not row:
            raise InputError(f"the combination {name!r} needs a factor for at least one load case")
        found[name] = {}
        for written, factor in row.items():
            alike = [c for c in cases if c.strip().casefold() == str(written).strip().casefold()]
            case = written if written in cases else alike[0] if len(alike) == 1 else None
            if case is None:
                raise InputError(
                    f"the combination {name!r}: {unknown('load case', written, cases)}"
                )
            if case in found[name]:
                raise InputError(f"the combination {name!r} names the load case {case!r} twice")
            found[name][case] = as_number(factor, f"the factor on {case!r} in {name!r}")
    return found
