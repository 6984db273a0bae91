"""Mending version 2 of gmsh's format, so that gmsh keeps each element in its own group.

In that version each element names its physical group and its geometrical entity. But gmsh gives an
entity the groups of all its elements, and other programs put all elements into one entity.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

# The counts of nodes of gmsh's element types 1 to 31.
_NODE_COUNTS = [2, 3, 4, 4, 8, 6, 5, 3, 6, 9, 10, 27, 18, 14, 1, 8, 20, 15, 13, 9, 10, 12, 15, 15]
_NODE_COUNTS += [21, 4, 5, 6, 20, 35, 56]
# A binary file shows its byte order by the integer 1, after its header.
_LITTLE_ENDIAN_HEADER = re.compile(rb"\$MeshFormat\s+\S+\s+1\s+\d+\s+\x01")


@dataclass(slots=True)
class _Element:
    number: int
    gmsh_type: int
    tags: list[int]  # the group, the entity, and perhaps more
    nodes: list[int]

    def new_tags(self) -> list[int]:
        """Return the group, and an entity that only this group has. Entities count from 1."""
        group = self.tags[0] if self.tags else 0
        return [group, abs(group) + 1]

    def as_text(self) -> bytes:
        tags = self.new_tags()
        values = [self.number, self.gmsh_type, len(tags), *tags, *self.nodes]
        return " ".join(map(str, values)).encode() + b"\n"

    def as_binary(self, byte_order: str) -> bytes:
        """Return a run of one element."""
        tags = self.new_tags()
        values = [self.gmsh_type, 1, len(tags), self.number, *tags, *self.nodes]
        return struct.pack(f"{byte_order}{len(values)}i", *values)


def renumber_entities(raw: bytes, is_binary: bool) -> bytes:
    """Return the file with one entity for each physical group."""
    heading = re.search(rb"\$Elements\s+(?P<count>\d+) *\r?\n", raw)
    if heading is None:
        raise ValueError("no count of elements")
    start = heading.end()
    stop = raw.rindex(b"$EndElements")
    if is_binary:
        byte_order = "<" if _LITTLE_ENDIAN_HEADER.match(raw) else ">"
        elements = _parse_binary(raw[start:stop], byte_order)
        records = [element.as_binary(byte_order) for element in elements]
        body = b"".join(records) + b"\n"
    else:
        records = [element.as_text() for element in _parse_text(raw[start:stop])]
        body = b"".join(records)
    if len(records) != int(heading["count"]):
        raise ValueError("another count of elements")
    # Periodic links name the old entities, and mean nothing to a plate.
    tail = re.sub(rb"(?s)\$Periodic.*\$EndPeriodic", b"", raw[stop:])
    return raw[:start] + body + tail


def _parse_text(body: bytes) -> Iterator[_Element]:
    for line in body.splitlines():
        number, gmsh_type, tag_count, *rest = map(int, line.split())
        yield _Element(number, gmsh_type, rest[:tag_count], rest[tag_count:])


def _parse_binary(body: bytes, byte_order: str) -> Iterator[_Element]:
    """Read runs of elements, each of which opens with their type, count and count of tags."""
    run_header = struct.Struct(f"{byte_order}3I")
    position = 0
    while position + run_header.size <= len(body):
        gmsh_type, count, tag_count = run_header.unpack_from(body, position)
        record = struct.Struct(f"{byte_order}{1 + tag_count + _NODE_COUNTS[gmsh_type - 1]}i")
        start = position + run_header.size
        position = start + count * record.size
        for number, *rest in record.iter_unpack(body[start:position]):
            yield _Element(number, gmsh_type, rest[:tag_count], rest[tag_count:])
