"""The keywords *NSET and *ELSET."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cdg_fenicsx.errors import unknown
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword, fields, key
from cdg_fenicsx.read.formats.abaqus_part import Members, Part
from cdg_fenicsx.read.formats.deck import At, LineError, whole


def read_set(keyword: Keyword, here: Part, instances: Mapping[str, Part]) -> None:
    """Add numbers, ranges and the present members of other sets to a set."""
    kind = keyword.name
    target = here.named(kind, keyword.required(kind))
    target.listed = keyword.at
    instance = key(keyword.options.get("INSTANCE", "")) if instances else ""
    if instance and instance not in instances:
        raise LineError(keyword.at, unknown("instance", keyword.options["INSTANCE"], instances))
    if instances.get(instance) is here:
        instance = ""

    def locate(word: str) -> tuple[str, str]:
        """Split INSTANCE.NAME."""
        owner, _, rest = key(word).rpartition(".")
        return (owner, rest) if owner in instances else (instance, key(word))

    def members_of(kind: str, word: str, at: At) -> dict[str, set[Members]]:
        owner, name = locate(word)
        if owner and (found := instances[owner].sets.get((kind, name))):
            return {owner: found.members.get("", set())}
        if found := here.sets.get((kind, key(word))):
            return found.members
        raise LineError(at, f"{word[:80]!r} is neither a number nor an earlier {kind}")

    if kind == "NSET" and "ELSET" in keyword.options:
        for owner, members in members_of("ELSET", keyword.required("ELSET"), keyword.at).items():
            part = instances.get(owner, here)
            target.add(owner, Members(part.mesh.nodes_of(part.rows("ELSET", members))))
    numbers = defaultdict(list)
    for at, text in keyword.data:
        if "GENERATE" in keyword.options:
            target.add(instance, Members(_range(text, at)))
            continue
        for word in fields(text):
            owner, name = (instance, word) if word.isdecimal() else locate(word)
            if name.isdecimal():
                numbers[owner].append(whole(name, at))
                continue
            for owner, members in list(members_of(kind, word, at).items()):
                target.add(owner, *members)
    for owner, listed in numbers.items():
        target.add(owner, Members(np.array(listed)))


def _range(text: str, at: At) -> range:
    values = [whole(word, at) for word in fields(text)]
    if len(values) not in (2, 3) or values[1] < values[0] or values[2:] == [0]:
        raise LineError(at, "GENERATE needs a first number, a last one, and perhaps a step")
    return range(values[0], values[1] + 1, *values[2:])
