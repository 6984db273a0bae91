"""The keywords *NSET and *ELSET."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cdg_fenicsx.errors import unknown
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword, name_key, split_fields
from cdg_fenicsx.read.formats.abaqus_part import NO_INSTANCE, Members, Part
from cdg_fenicsx.read.formats.deck import LineError, Location, parse_integer


class SetReader:
    """Reads one *NSET or *ELSET that stands in `part`. `instances` has those read so far."""

    def __init__(self, keyword: Keyword, part: Part, instances: Mapping[str, Part]) -> None:
        self._keyword = keyword
        self._part = part
        self._instances = instances
        self._set = part.ensure_set(keyword.name, keyword.required(keyword.name))
        self._set.listed_at = keyword.at
        self._instance = self._named_instance()

    def read(self) -> None:
        """Add numbers, ranges and the present members of other sets to the keyword's set."""
        keyword = self._keyword
        if keyword.name == "NSET" and "ELSET" in keyword.options:
            self._add_nodes_of(keyword.required("ELSET"))
        if "GENERATE" in keyword.options:
            for at, text in keyword.data:
                self._set.add(self._instance, Members(_parse_range(text, at)))
        else:
            self._add_listed()

    def _named_instance(self) -> str:
        """Return the key of the instance that bare numbers refer to."""
        name = self._keyword.options.get("INSTANCE", "")
        key = name_key(name)
        if not key or not self._instances:  # CalculiX ignores the option
            return NO_INSTANCE
        if key not in self._instances:
            raise LineError(self._keyword.at, unknown("instance", name, self._instances))
        return NO_INSTANCE if self._instances[key] is self._part else key

    def _add_nodes_of(self, element_set: str) -> None:
        for instance, members in self._members_of("ELSET", element_set, self._keyword.at).items():
            part = self._instances.get(instance, self._part)
            self._set.add(instance, Members(part.mesh.nodes_of(part.rows("ELSET", members))))

    def _add_listed(self) -> None:
        """Add the words of the data lines, each of which is a number or the name of a set."""
        numbers_in = defaultdict(list)
        for at, text in self._keyword.data:
            for word in split_fields(text):
                if word.isdecimal():
                    numbers_in[self._instance].append(parse_integer(word, at))
                    continue
                instance, name = self._split_instance(word)
                if name.isdecimal():
                    numbers_in[instance].append(parse_integer(name, at))
                    continue
                # A copy, since a set may name itself.
                other_set = dict(self._members_of(self._keyword.name, word, at))
                for instance, members in other_set.items():
                    self._set.add(instance, *members)
        for instance, numbers in numbers_in.items():
            self._set.add(instance, Members(np.array(numbers)))

    def _split_instance(self, word: str) -> tuple[str, str]:
        """Return the keys of both parts of INSTANCE.NAME. A plain name has the keyword's."""
        instance, _, name = name_key(word).rpartition(".")
        if instance in self._instances:
            return instance, name
        return self._instance, name_key(word)

    def _members_of(self, kind: str, word: str, at: Location) -> dict[str, set[Members]]:
        """Return the members of an earlier NSET or ELSET, under the keys of their instances."""
        instance, name = self._split_instance(word)
        if instance != NO_INSTANCE and (other := self._instances[instance].sets.get((kind, name))):
            return {instance: other.members.get(NO_INSTANCE, set())}
        if other := self._part.sets.get((kind, name_key(word))):
            return other.members
        raise LineError(at, f"{word[:80]!r} is neither a number nor an earlier {kind}")


def _parse_range(text: str, at: Location) -> range:
    """Read a data line of GENERATE, whose last number belongs to the range."""
    values = [parse_integer(word, at) for word in split_fields(text)]
    if len(values) == 2:
        values.append(1)
    if len(values) == 3:
        first, last, step = values
        if first <= last and step > 0:
            return range(first, last + 1, step)
    raise LineError(at, "GENERATE needs a first number, a last one, and perhaps a step")
