"""Which tests run on several ranks.

Running all of them again on two and on three ranks would take too long. So a test function is dealt
to the even numbers of ranks, to the odd ones or to neither, with a share of its cases. A checksum
of its name decides, so the choice stays when tests are added or reordered.
"""

from collections import defaultdict
from zlib import crc32

SHARE_OF_CASES = 1 / 7
# Of eight lots, these go to the even and to the odd numbers. Three ranks are slow on two cores.
LOTS, DEALT = 8, ((0, 2, 4, 6), (1,))


def checksum(name):
    """Unlike `hash`, this is the same in every process."""
    return crc32(name.encode())


def sample(items, ranks):
    """Return the pytest items that run on this many ranks, in their order.

    The markers `every_case` and `parallel` put a function on any number of ranks. The first keeps
    all its cases too: on even numbers, and together with the second on any. No file is left
    without a test.
    """
    files = defaultdict(lambda: defaultdict(list))
    for item in items:
        files[item.path][item.originalname].append(item)
    chosen = set()
    for functions in files.values():
        names = [name for name, cases in functions.items() if _is_dealt(name, cases, ranks)]
        for name in names or [min(functions, key=checksum)]:
            chosen.update(_some_cases(functions[name], ranks))
    return [item for item in items if item in chosen]


def _is_dealt(name, cases, ranks):
    marked = any(case.get_closest_marker(m) for case in cases for m in ("every_case", "parallel"))
    return marked or checksum(name) % LOTS in DEALT[ranks % 2]


def _some_cases(cases, ranks):
    count = max(1, round(SHARE_OF_CASES * len(cases)))
    drawn = sorted(cases, key=lambda case: checksum(case.name))[:count]
    if ranks % 2 and not any(case.get_closest_marker("parallel") for case in cases):
        return drawn
    return drawn + [case for case in cases if case.get_closest_marker("every_case")]
