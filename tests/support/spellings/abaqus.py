"""Abaqus decks."""

import numpy as np

from support.spellings.sample import cylindrical, numbering, rotation, save, with_includes

TYPES = {
    3: ["S3", "S3R", "STRI3", "CPS3"],
    4: ["S4", "S4R", "S4R5", "CPE4H", "M3D4R"],
    6: ["S6", "STRI65", "CPS6M"],
    8: ["S8", "S8R", "S8R5"],
}


def write_abaqus(sample, rng, folder):
    nodes = numbering(rng, len(sample.points))
    elements = numbering(rng, len(sample.faces) + len(sample.lines) + 1)
    lines = []

    def case(word):
        return rng.choice([str.upper, str.lower, str.title])(word)

    def put(text):
        lines.extend(rng.choice([[]] * 8 + [[""], ["** 1, 2, 3"], ["  **Element"]]))
        lines.append(rng.choice(["", "", "  ", "\t"]) + text)

    def keyword(name, /, *flags, **options):
        parts = [case(k) + rng.choice(["=", " = "]) + v for k, v in options.items()]
        parts += map(case, flags)
        rng.shuffle(parts)
        put("*" + case(name) + "".join(rng.choice([",", ", ", ",\n "]) + part for part in parts))

    def row(*values):
        put(rng.choice([",", ", ", " ,\t"]).join(map(str, values)) + rng.choice(["", "", ","]))

    def number(x):
        exact = [repr(float(x)), f"{x:.16E}", f"{x:+.16e}".replace("e", "D")]
        return rng.choice(exact + ["", " "] * (int(x == 0)))

    def write_set(kind, name, members, **options):
        """List the members in several goes: one by one, as ranges, or through another set."""
        members = sorted(members)
        while members:
            count = rng.randint(1, len(members))
            some, members, way = members[:count], members[count:], rng.randrange(3)
            inner = f"{name}-{some[0]}" if way == 2 else name
            keyword(kind, *["generate"] * (way == 1), **{kind: inner}, **options)
            for a, b in zip(some[::2], [*some[1::2], some[-1]], strict=False):
                row(a, b, *[b - a] * (b - a > 1 and way == 1))
            if way == 2:
                keyword(kind, **{kind: name})
                row(case(inner))

    # The file holds the points before the instance's translation, and then its rotation.
    assembly, points = rng.random() < 0.6, sample.points
    shift, start, axis = (np.array([rng.uniform(-2, 2) for _ in range(3)]) for _ in range(3))
    angle = rng.choice([0, 90, rng.uniform(-180, 180)])
    keyword("heading")
    put("A plate, with 1, 2, 3")
    if assembly:
        points = (points - start) @ rotation(axis, -angle) + start - shift
        keyword("part", name="Slab")

    def open_instance():
        keyword("end part")
        keyword("assembly", name="Assembly")
        keyword("instance", name="Slab-1", part="SLAB")
        row(*shift)
        if angle:
            row(*start, *(start + axis), angle)

    if independent := assembly and rng.random() < 0.3:
        open_instance()
    for some in np.array_split(rng.sample(range(len(points)), len(points)), rng.randint(1, 3)):
        origin, axes, polar = np.zeros(3), np.eye(3), rng.random() < 0.3
        keyword("system")
        if rng.random() < 0.3:
            origin, axes = start, rotation(shift, 50)
            row(*origin, *(origin + 2 * axes[0]))
            row(*(origin + axes[0] + axes[1]))
        keyword("node", **({"system": case("c")} if polar else {}))
        for i in some:
            local = axes @ (points[i] - origin)
            row(nodes[i], *map(number, cylindrical(local) if polar else local))

    by_block, kind = rng.random() < 0.5, None
    for face, tag, element in zip(sample.faces, sample.regions, elements, strict=False):
        if kind != (kind := (len(face), tag)):
            name = {"elset": case(f"set{tag}")} if by_block else {}
            keyword("element", type=case(rng.choice(TYPES[len(face)])), **name)
        record, cut = [element, *(nodes[i] for i in face)], rng.randint(2, 12)
        for part in filter(None, (record[:cut], record[cut:])):
            row(*part)
    keyword("element", type="SPRINGA", elset="springs")
    row(elements[-1], nodes[0], nodes[1])
    if beams := rng.random() < 0.5:
        keyword("element", type="B31" if len(sample.lines[0]) == 2 else "B32", elset="set9")
        for (a, b, *middle), element in zip(sample.lines, elements[-2::-1], strict=False):
            row(element, *(nodes[i] for i in (a, *middle, b)))

    def close():
        if not independent:
            open_instance()
        keyword("end instance")

    if outside := assembly and rng.random() < 0.5:
        close()
    where = {"instance": "slab-1"} if outside else {}
    for tag in () if by_block else (7, 8):
        write_set("elset", f"set{tag}", [elements[i] for i in sample.region(tag)], **where)
    if not beams:
        write_set("nset", "set9", {nodes[i] for line in sample.lines for i in line}, **where)
    if assembly and not outside:
        close()
    lines += ["*End Assembly"] * assembly + ["*Step", "*Boundary", "1, 1, 3", "*Node Print", "U"]
    lines = with_includes(rng, folder, lines, lambda name: f"*{case('include')}, input={name}")
    return save(rng, folder / "plate.inp", lines)
