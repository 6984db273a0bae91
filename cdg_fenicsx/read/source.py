"""A case file's text with the changes made to it, as the report quotes them."""

import json
import shlex
from collections.abc import Iterable, Mapping


def quote_source(file_name: str, text: str, overrides: Mapping[str, object]) -> str:
    """Return a case file's text, below comments that give its name and the flags that change it."""
    heading = f"# The case file {file_name}"
    if overrides:
        heading += ", run with:"
    comments = [heading]
    for key, value in overrides.items():
        if value is None:
            comments.append(f"#   {key} left out")
        else:
            assignment = f"{key}={_as_toml(value)}"
            comments.append(f"#   --set {shlex.quote(assignment)}")
    return "\n".join(comments) + "\n\n" + text


def _as_toml(value: object) -> str:
    """Write a value as TOML, on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{_as_toml(str(key))} = {_as_toml(entry)}" for key, entry in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Iterable):
        return "[" + ", ".join(_as_toml(entry) for entry in value) + "]"
    return str(value)
