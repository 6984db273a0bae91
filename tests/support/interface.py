"""The public names and their arguments, as plain data."""

import inspect

import cdg_fenicsx as cdg

# Users receive these and never build them, so their attributes count and their arguments do not.
RECEIVED = {"Case", "Combinations", "History", "PlateMesh", "Solution"}
METHODS = ["Case.solve", "Case.study"]
METHODS += [f"Solution.{name}" for name in ("probe", "probes", "field", "extremes")]
METHODS += [f"Solution.{name}" for name in ("cut", "beams", "line_reactions")]
METHODS += [f"Combinations.{name}" for name in ("envelope", "extremes", "fields")]
METHODS += [
    f"{name}.plot" for name in ("Combinations", "History", "Plate", "PlateMesh", "Solution")
]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return "COMM_WORLD" if type(value).__name__ == "Intracomm" else repr(value)


def arguments(function):
    """List [name, position or None, default]."""
    return [
        [name, None if entry.kind is entry.KEYWORD_ONLY else position, _default(entry.default)]
        for position, (name, entry) in enumerate(inspect.signature(function).parameters.items())
    ]


def public_bases(error):
    """List the classes by which a user can catch an error."""
    return [
        base.__name__
        for base in error.__mro__
        if base.__name__ in cdg.__all__ or base.__module__ == "builtins"
    ]


def describe():
    """Map each function, class and method to its arguments, and each error to its bases."""
    found = {}
    for name in cdg.__all__:
        entry = getattr(cdg, name)
        if isinstance(entry, type) and issubclass(entry, Exception):
            found[name] = public_bases(entry)
        else:
            found[name] = [] if name in RECEIVED else arguments(entry)
    for name in METHODS:
        owner, method = name.split(".")
        found[name] = arguments(getattr(getattr(cdg, owner), method))
    return found
