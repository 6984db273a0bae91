"""Named load cases, and their combinations."""

from collections.abc import Mapping, Sequence

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.values import as_number

type Factors = Mapping[str, Mapping[str, float]]
"""For each combination, the factor on each load case that it uses."""


def checked_factors(cases: Mapping[str, object], combinations: Factors | None) -> Factors:
    """Return the factors under the cases' own names. With none, each case is one by itself."""
    if not isinstance(cases, Mapping) or not cases:
        raise InputError("there must be at least one load case, with its name")
    if combinations is not None and not (isinstance(combinations, Mapping) and combinations):
        raise InputError("there must be at least one combination, or none may be mentioned")
    for name in (*cases, *(combinations or ())):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a load case or combination needs a word for its name, not {name!r}")
    if combinations is None:
        return {case: {case: 1.0} for case in cases}
    return {
        name: checked_combination(f"the combination {name!r}", row, cases)
        for name, row in combinations.items()
    }


def checked_groups(
    combinations: Mapping[str, object], groups: Mapping[str, Sequence[str]] | None
) -> dict[str, list[str]]:
    """Return the members of each group of combinations, under their own names."""
    checked = {}
    for name, written in (groups or {}).items():
        if isinstance(written, str) or not written:
            raise InputError(f"the envelope {name!r} needs a list of combinations")
        members = []
        for entry in written:
            member = _name_meant_by(entry, combinations)
            if member is None:
                fault = unknown("combination", entry, combinations)
                raise InputError(f"the envelope {name!r}: {fault}")
            members.append(member)
        checked[name] = list(dict.fromkeys(members))
    return checked


def checked_combination(what: str, row: object, cases: Mapping[str, object]) -> dict[str, float]:
    """Return one combination's factors, under the load cases' own names. `what` names it."""
    if not isinstance(row, Mapping) or not row:
        raise InputError(f"{what} needs a factor for at least one load case")
    factors = {}
    for written, factor in row.items():
        case = _name_meant_by(written, cases)
        if case is None:
            raise InputError(f"{what}: {unknown('load case', written, cases)}")
        if case in factors:
            raise InputError(f"{what} names the load case {case!r} twice")
        factors[case] = as_number(factor, f"the factor on {case!r} in {what}")
    return factors


def _name_meant_by(written: str, cases: Mapping[str, object]) -> str | None:
    """Return the entry of that name, or the only one that differs in capitals and spaces."""
    if written in cases:
        return written
    plain = str(written).strip().casefold()
    alike = [case for case in cases if case.strip().casefold() == plain]
    return alike[0] if len(alike) == 1 else None
