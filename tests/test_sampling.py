"""The choice of the tests that run on several ranks."""

from collections import Counter
from dataclasses import dataclass

import pytest

from support.sampling import sample

pytestmark = pytest.mark.serial


@dataclass(frozen=True)
class Item:
    """As much of pytest's item as the choice reads."""

    originalname: str
    case: int = 0
    marker: str = ""
    path: str = "test_file.py"

    @property
    def name(self):
        return f"{self.originalname}[{self.case}]"

    def get_closest_marker(self, marker):
        return marker in self.marker.split()


ITEMS = [Item(f"test_{number}", case) for number in range(20) for case in range(14)]


@pytest.mark.parametrize("ranks", [2, 3])
def test_neither_order_nor_a_new_test_changes_the_choice(ranks):
    chosen = set(sample(ITEMS, ranks))
    assert set(sample(ITEMS[::-1], ranks)) == chosen
    assert set(sample([Item("test_new"), *ITEMS], ranks)) - {Item("test_new")} == chosen


def test_most_functions_run_a_seventh_of_their_cases_on_either_two_or_three_ranks():
    counts = Counter(item.originalname for item in sample(ITEMS, 2) + sample(ITEMS, 3))
    assert set(counts.values()) == {2}
    assert len(counts) > 10


def test_a_comparison_with_one_rank_may_keep_all_its_cases_on_three():
    items = [Item("test_compare", case, "parallel every_case") for case in range(9)]
    assert sample(items, 3) == items


def test_marked_tests_and_every_file_run_on_any_number_of_ranks():
    whole = [Item("test_whole", case, "every_case") for case in range(9)]
    items = [*whole, Item("test_compare", marker="parallel"), Item("test_alone", path="other.py")]
    assert sample(items, 2) == items
    names = [item.originalname for item in sample(items, 3)]
    assert names == ["test_whole", "test_compare", "test_alone"]
