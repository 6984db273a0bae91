"""Nastran decks."""

import numpy as np

from support.spellings.sample import cylindrical, numbering, rotation, save, with_includes

TYPES = {3: ["CTRIA3", "CTRIAR"], 4: ["CQUAD4", "CQUADR"], 6: ["CTRIA6"], 8: ["CQUAD8", "CQUAD"]}


def spherical(point):
    across, around, z = cylindrical(point)
    return [np.hypot(across, z), np.degrees(np.arctan2(across, z)), around]


KINDS = {"R": list, "C": cylindrical, "S": spherical}


def spell(rng, value, width):
    """Return a field, or None if the number does not fit it."""
    if not isinstance(value, float):
        return str(value)
    long, tenfold = f"{value:.9e}", f"{10 * value:.4f}".rstrip("0")
    ways = [f"{value:.10f}".rstrip("0"), long, long.replace("e", "D"), long.replace("e", "")]
    ways += [f"{tenfold}-1"] * (float(tenfold) == 10 * value) + [""] * (value == 0)
    return rng.choice([way for way in ways if len(way) <= width] or [None])


def card(rng, name, *values):
    """Return the lines of a card, in small, large or free fields."""
    name, fields = rng.choice([str.upper, str.upper, str.lower])(name), [None]
    while None in fields:
        large, free = rng.random() < 0.3, rng.random() < 0.3
        width = 16 if large or free else 8
        fields = [spell(rng, float(v) if isinstance(v, float) else v, width) for v in values]
    if free and not large and rng.random() < 0.2:
        return ",".join([name, *fields])
    count, head, lines = 4 if large else 8, name + "*" * large, []
    for start in range(0, len(fields), count):
        own, sign = fields[start : start + count], "*" if large else "+"
        own += [""] * (count - len(own))
        mark = rng.choice([sign, f"{sign}C{rng.randrange(10**6)}", "*" * large])
        mark *= start + count < len(fields)
        if free:
            lines.append(",".join([head, *own, rng.choice([mark, ""])]))
        else:
            align = rng.choice([str.ljust, str.rjust])
            lines.append(head.ljust(8) + "".join(align(f, width) for f in own) + mark)
        lines[-1] += rng.choice([""] * 6 + [" $ a remark, 1", "\n$ GRID,1", "\n"])
        head = mark
    return "\n".join(lines)


def write_nastran(sample, rng, folder):
    nodes = numbering(rng, len(sample.points) + 3)
    elements = numbering(rng, len(sample.faces) + len(sample.lines))
    default, cards = rng.choice([0, 0, 1]), []
    systems = [(np.zeros(3), np.eye(3), "R")]

    def within(system, point):
        origin, axes, kind = systems[system]
        return KINDS[kind](axes @ (point - origin))

    def grid(number, point, system):
        field = "" if system == default and rng.random() < 0.5 else system
        cards.append(card(rng, "GRID", number, field, *within(system, point), "", 345))

    for number in (1, 2, 3):
        origin, axis = (np.array([rng.uniform(-2, 2) for _ in range(3)]) for _ in range(2))
        axes, kind = rotation(axis, rng.uniform(0, 360)), rng.choice("RCS")
        corners = [origin, origin + 2 * axes[2], origin + axes[0] - axes[2]]
        parent = rng.randrange(number)
        if number == 3:
            cards.append(card(rng, f"CORD1{kind}", number, *nodes[-3:]))
            for node, corner in zip(nodes[-3:], corners, strict=True):
                grid(node, corner, parent)
        else:
            values = [x for corner in corners for x in within(parent, corner)]
            cards.append(card(rng, f"CORD2{kind}", number, parent or "", *values))
        systems.append((origin, axes, kind))
    cards += [card(rng, "GRDSET", "", default)] * default
    for number, point in zip(nodes, sample.points, strict=False):
        grid(number, point, rng.choice([0, 0, 0, 1, 2, 3]))
    for face, tag, element in zip(sample.faces, sample.regions, elements, strict=False):
        name = rng.choice(TYPES[len(face)])
        grids = [nodes[i] if k < 4 or rng.random() < 0.9 else "" for k, i in enumerate(face)]
        angle = [rng.choice([45.0, 1])] * (name != "CQUAD" and rng.random() < 0.5)
        cards.append(card(rng, name, element, tag, *grids, *angle))
    for (a, b, *_), element in zip(sample.lines, elements[::-1], strict=False):
        cards.append(card(rng, "CBAR", element, 9, nodes[a], nodes[b], 0.0, 0.0, 1.0))
    cards += [card(rng, "SPC1", 1, 123, *nodes), card(rng, "CONM2", 10**5, nodes[0], "", 2.5)]
    rng.shuffle(cards)
    cards = with_includes(rng, folder, cards, lambda name: f"include '{name[:4]}\n   {name[4:]}'")
    control = ["SOL 101", "CEND", "  TITLE = GRID, 1", "  SET 1 = 1,2,", " 3", "begin bulk"]
    return save(rng, folder / "plate.bdf", control * rng.randint(0, 1) + cards + ["ENDDATA 5e1f"])
