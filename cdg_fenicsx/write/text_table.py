"""A table of text, which the terminal and the report each set in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Blocks of rows of plain text. Unless they hold `prose`, they are set flush right."""

    headings: Sequence[str]
    blocks: Sequence[Sequence[Sequence[str]]]
    caption: str = ""
    prose: bool = False


def table_of_columns(columns: dict[str, list[str]], caption: str) -> Table:
    """Make a table of one block from its columns, which are given by heading."""
    return Table(list(columns), [list(zip(*columns.values(), strict=True))], caption)
