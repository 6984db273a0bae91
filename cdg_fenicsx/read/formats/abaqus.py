"""Abaqus and CalculiX decks: parts, their instances, and the sets of both."""

import re
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

from cdg_fenicsx.errors import unknown
from cdg_fenicsx.read.formats import abaqus_elements, left_out
from cdg_fenicsx.read.formats.abaqus_keywords import Keyword, name_key, read_keywords, split_fields
from cdg_fenicsx.read.formats.abaqus_part import NO_INSTANCE, NamedSet, Part
from cdg_fenicsx.read.formats.abaqus_sets import SetReader
from cdg_fenicsx.read.formats.contents import Contents, concatenate
from cdg_fenicsx.read.formats.deck import Deck, LineError, read_deck
from cdg_fenicsx.read.formats.numbered import NamedRows

# The keywords that are left out, under what the note calls them.
_KEYWORDS_LEFT_OUT_AS = {
    left_out.STEPS: "STEP",
    left_out.SUPPORTS: "BOUNDARY FOUNDATION",
    left_out.LOADS: "CLOAD DLOAD DSLOAD TEMPERATURE INITIALCONDITIONS",
    left_out.LINKS: (
        "TIE MPC EQUATION COUPLING KINEMATICCOUPLING DISTRIBUTINGCOUPLING SHELLTOSOLIDCOUPLING "
        "RIGIDBODY CONTACT CONTACTPAIR EMBEDDEDELEMENT FASTENER RELEASE CYCLICSYMMETRYMODEL"
    ),
    left_out.SECTIONS: (
        "SHELLSECTION SHELLGENERALSECTION MEMBRANESECTION SOLIDSECTION NODALTHICKNESS REBARLAYER"
    ),
    left_out.MATERIALS: "MATERIAL",
    left_out.DIRECTIONS: "ORIENTATION",
    left_out.MASSES: "NONSTRUCTURALMASS",
}
_LEFT_OUT = {name: what for what, names in _KEYWORDS_LEFT_OUT_AS.items() for name in names.split()}
# These make nodes or elements that the deck does not list.
_GENERATORS = "NGEN NFILL NCOPY NMAP ELGEN ELCOPY IMPORT SYMMETRICMODELGENERATION".split()
_MESH_KEYWORDS = "NODE SYSTEM ELEMENT NSET ELSET PART ENDPART INSTANCE ENDINSTANCE INCLUDE".split()
# Of no matter to a plate, but not to be taken for a comment or for the start of another keyword.
_IGNORED = "HEADING NORMAL KINEMATIC DISTRIBUTING REBAR CYCLIC".split()
_KNOWN = {*_MESH_KEYWORDS, *_LEFT_OUT, *_GENERATORS, *_IGNORED}


def read_abaqus(path: Path, raw: bytes) -> Contents:
    return read_deck(path, raw, lambda deck: _AbaqusModel(deck).to_contents())


@dataclass(frozen=True)
class _SetInPart:
    """A set as one part sees it: the names it gets, and the key of its members in that part."""

    kind: str
    named_set: NamedSet
    names: list[str]
    instance: str


class _AbaqusModel:
    """The deck's parts and instances, under the keys of their names, and its top level."""

    def __init__(self, deck: Deck) -> None:
        self.left_out = deck.left_out
        self.top_level = Part()
        self.parts: dict[str, Part] = {}
        self.instances: dict[str, Part] = {}
        self.current = self.top_level  # the one that keywords add to
        self.instantiated_parts: set[str] = set()
        self.top_level_keywords: set[str] = set()
        keywords = read_keywords(deck, _KNOWN)
        self.has_rigid_body = any(keyword.name == "RIGIDBODY" for keyword in keywords)
        previous = None
        for keyword in keywords:
            self._read(keyword, previous)
            previous = keyword
        if self.current is not self.top_level:
            last = keywords[-1]
            at = last.data[-1][0] if last.data else last.at
            raise LineError(at, f"the deck is truncated: it ends within {self.current.name!r}")

    def _read(self, keyword: Keyword, previous: Keyword | None) -> None:
        if keyword.name in ("STEP", "ENDPART", "ENDINSTANCE"):  # CalculiX needs no *END PART
            self.current = self.top_level
        if self.current is self.top_level:
            self.top_level_keywords.add(keyword.name)
        match keyword.name:
            case "NODE":
                self.current.read_nodes(keyword)
            case "SYSTEM":
                self.current.read_system(keyword)
            case "ELEMENT":
                self._read_elements(keyword)
            case "NSET" | "ELSET":
                SetReader(keyword, self.current, self.instances).read()
            case "PART":
                self._open_part(keyword)
            case "INSTANCE":
                self._open_instance(keyword)
            case name if name in _LEFT_OUT:
                self.left_out[_LEFT_OUT[name]] += 1
            case name if name in _GENERATORS:
                raise LineError(
                    keyword.at, f"*{name} is not read; save the deck with every node and element"
                )
            case name if _hides_elements(keyword, previous):
                raise LineError(
                    keyword.at, f"elements follow *{name[:40]}; write *ELEMENT, or ** for a comment"
                )

    def _read_elements(self, keyword: Keyword) -> None:
        if what := abaqus_elements.left_out_as(keyword, self.has_rigid_body):
            self.left_out[what] += abaqus_elements.count_elements(keyword)
            # The set stays empty, but other sets may name it.
            self.current.ensure_set("ELSET", keyword.options.get("ELSET", ""))
            return
        shape = abaqus_elements.element_shape(keyword)
        self.current.read_elements(keyword, shape)
        if shape.dim == 1:
            self.left_out[left_out.BEAMS] += len(keyword.data)

    def _open_part(self, keyword: Keyword) -> None:
        name = self._new_name(keyword, self.parts)
        self.current = Part(name)
        self.parts[name_key(name)] = self.current

    def _open_instance(self, keyword: Keyword) -> None:
        name = self._new_name(keyword, self.instances)
        part_name = keyword.required("PART")
        if name_key(part_name) not in self.parts:
            raise LineError(keyword.at, unknown("part", part_name, self.parts))
        self.instantiated_parts.add(name_key(part_name))
        self.current = deepcopy(self.parts[name_key(part_name)])
        self.current.name = name
        self.current.read_placement(keyword)
        self.instances[name_key(name)] = self.current

    def _new_name(self, keyword: Keyword, earlier: dict[str, Part]) -> str:
        """Return the name of a *PART or an *INSTANCE, if one of that name may open here."""
        if self.current is not self.top_level:
            raise LineError(keyword.at, f"{self.current.name!r} must end before this line")
        name = keyword.required("NAME").strip('"')
        if name_key(name) in earlier:
            raise LineError(keyword.at, f"the name {name!r} is given twice")
        return name

    def to_contents(self) -> Contents:
        """Place the instances. Without any, the parts stand as they are."""
        placed = self.instances or self.parts
        if self.instances:
            unused = self.parts.keys() - self.instantiated_parts
            self.left_out["parts without an instance"] += len(unused)
        if placed:
            self._give_sets_to_only_instance(list(placed))
        pieces = [
            self._place(instance, part, is_one_of_several=len(placed) > 1)
            for instance, part in placed.items()
        ]
        top_level = self._place(NO_INSTANCE, self.top_level, is_one_of_several=False)
        return concatenate([top_level, *pieces])

    def _give_sets_to_only_instance(self, instances: list[str]) -> None:
        """Take top-level sets that name no instance for those of the only one, as CalculiX does."""
        for (kind, _), named_set in self.top_level.sets.items():
            defining_keyword = "NODE" if kind == "NSET" else "ELEMENT"
            if defining_keyword in self.top_level_keywords:
                continue  # the numbers are the top level's own
            if members := named_set.members.pop(NO_INSTANCE, None):
                if len(instances) > 1:
                    cause = f"the set {named_set.name!r} needs INSTANCE="
                    raise LineError(named_set.listed_at or 0, cause)
                named_set.add(instances[0], *members)

    def _place(self, instance: str, part: Part, is_one_of_several: bool) -> Contents:
        """Return one instance in its place, with its sets and its share of the top level's."""
        sets: dict[str, list[NamedRows]] = {"ELSET": [], "NSET": []}
        if is_one_of_several:
            sets["ELSET"].append(([part.name], part.mesh.surface_rows()))
        for entry in self._sets_in(instance, part, is_one_of_several):
            if entry.instance not in entry.named_set.members:
                continue
            rows = part.rows(entry.kind, entry.named_set.members[entry.instance])
            # All nodes together are no side, and must not take the name of the whole rim.
            if _may_be_all_nodes(entry) and part.mesh.covers_surface(rows):
                continue
            unquoted = [name.replace('"', "") for name in entry.names]
            sets[entry.kind].append(([*unquoted, *entry.names], rows))
        points = part.placement.to_global(part.mesh.coordinates())
        return part.mesh.to_contents(points, sets["ELSET"], sets["NSET"])

    def _sets_in(self, instance: str, part: Part, is_one_of_several: bool) -> list[_SetInPart]:
        """Return the top level's sets, and then the part's own."""
        sets = [
            _SetInPart(kind, named_set, [named_set.name], instance)
            for (kind, _), named_set in self.top_level.sets.items()
        ]
        if part is self.top_level:
            return sets
        for (kind, key), named_set in part.sets.items():
            long_name = f"{part.name}.{named_set.name}"
            if (kind, key) in self.top_level.sets:  # the short name then means the assembly's set
                names = [long_name]
            elif is_one_of_several:
                names = [named_set.name, long_name]
            else:
                names = [named_set.name]
            sets.append(_SetInPart(kind, named_set, names, NO_INSTANCE))
        return sets


def _may_be_all_nodes(entry: _SetInPart) -> bool:
    """Tell a node set that is called `all`, or that only *NODE names."""
    named_set = entry.named_set
    is_unlisted = named_set.listed_at is None
    return entry.kind == "NSET" and (is_unlisted or name_key(named_set.name) == "all")


def _hides_elements(keyword: Keyword, previous: Keyword | None) -> bool:
    """Tell a misspelt *ELEMENT, or a comment with one star amid the plate's elements."""
    if not keyword.data:
        return False
    if abaqus_elements.is_surface_type(keyword.options.get("TYPE", "")):
        return True
    if keyword.name in _KNOWN or keyword.options.keys() & {"NAME", "NSET", "ELSET"}:
        return False  # a true keyword, such as *AMPLITUDE, whose data may be whole numbers too
    if previous is None or previous.name != "ELEMENT":
        return False
    if not abaqus_elements.is_surface_type(previous.options["TYPE"]):
        return False
    node_count = abaqus_elements.element_shape(previous).node_count
    _, first_line = keyword.data[0]
    if not re.fullmatch(rf"\d+(\s*,\s*\d+){{{node_count}}}\s*,?", first_line):
        return False
    _, *nodes = split_fields(first_line)
    return len(set(nodes)) >= 3
