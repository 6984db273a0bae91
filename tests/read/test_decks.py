"""What Abaqus and Nastran decks are refused for, and what is said of the things left out."""

import re

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.read.formats import deck
from cdg_fenicsx.read.mesh_file import read_triangles

from support.cases import write
from support.spellings.sample import measures

# Both hold a strip from (0, 0) to (2, 1). What is added to them starts on line 11.
NODES = [f"{1 + x + 3 * y},{x}.,{y}.,0." for y in (0, 1) for x in (0, 1, 2)]
INP = "\n".join(["*Node", *NODES, "*Element, type=S4, elset=slab", "1,1,2,5,4", "2,2,3,6,5\n"])
GRIDS = ["GRID," + node.replace(",", ",,", 1) for node in NODES]
BDF = "\n".join(["CEND", "BEGIN BULK", *GRIDS, "CQUAD4,1,7,1,2,5,4", "CQUAD4,2,7,2,3,6,5\n"])
PART = f"*Part, name=P\n{INP}*Nset, nset=root\n1, 4\n*End Part\n"


def instance(name, *position):
    return "\n".join([f"*Instance, name={name}, part=P", *position, "*End Instance\n"])


def read(folder, text, name="deck.inp"):
    triangles, names = read_triangles(write(folder / name, text))
    return measures(triangles, names), " ".join(names.notes)


@pytest.mark.parametrize(
    ("more", "line", "cause"),
    [
        ("3,2,3,6,9", 11, "element 3 has the node 9, which is not defined"),
        ("3,2,3,6", 11, "element 3 does not have the 4 nodes of S4"),
        ("3,2,3,6,5,1", 11, "element 3 does not have the 4 nodes of S4"),
        ("3,2,x,6,5", 11, "expected a whole number from 0 up, and found 'x'"),
        ("* upper half\n3,4,5,8,7", 11, "** for a comment"),
        ("*Elment, type=S3\n3,4,5,8", 11, "write *ELEMENT"),
        ("*Element type=S3\n3,4,5,8", 11, "a comma must follow"),
        ("*Element, type=U1\n3,4,5,8", 11, "'U1' is not known"),
        ("*Elgen\n1, 2", 11, "*ELGEN is not read"),
        ("*Node\n7, <width>", 12, "expected a finite number, and found '<width>'"),
        ("*Node\n6, 3., 1.", 12, "node 6 is defined twice"),
        ("2,4,5,6,1\n*Elset, elset=a\n2", 11, "element 2 is defined twice"),
        ("*Elset, elset=a\nslap", 12, "'slap' is neither a number nor an earlier ELSET"),
        ("*Nset, nset=a, generate\n1, 5, 0", 12, "GENERATE needs"),
        ("*Instance, name=I, part=Q", 11, "unknown part 'Q'"),
        ("*Part, name=P\n*Node\n1, 0.", 13, "truncated"),
        ("*Include, input=none.inp", 11, "'none.inp' does not exist"),
        ("*Include, input=deck.inp", 11, "nested more than 10 deep"),
    ],
)
def test_an_abaqus_deck_is_refused_with_the_line_and_the_cause(folder, more, line, cause):
    with pytest.raises(cdg.InputError, match=f"deck.inp, line {line}: .*{re.escape(cause)}"):
        cdg.read_mesh(write(folder / "deck.inp", INP + more))


@pytest.mark.parametrize(
    ("more", "line", "cause"),
    [
        ("CTRIA3,3,7,4,5,9", 11, "element 3 has the node 9"),
        ("CTRIA3,3,7,4,5", 11, "found a blank"),
        ("CTRIA3 3 7 4 5 6", 11, "8 or 16 columns wide"),
        ("        CTRIA3  3       7       4       5       6", 11, "first 8 columns"),
        ("CQUADX,3,7,4,5,6,1", 11, "'CQUADX' is not read"),
        ("=,*1,=,*3,*3,*3,*3", 11, "replication"),
        ("GRID,9,5,1.,2.,3.", 11, "no CORD1 or CORD2 card defines the coordinate system 5"),
        ("GRID,9,5\nCORD2R,5,6\nCORD2R,6,5", 13, "depends on itself"),
        ("GRID,9,5\nCORD2R,5,,0.,0.,0.,0.,0.,1.", 12, "lie on one line"),
        ("GRID*,9,,1.,2.,*A\nPARAM,POST,0\n*A,3.", 13, "must directly follow its card"),
        ("BEGIN SUPER=2", 11, "superelements"),
        ("INCLUDE 'more.bdf", 11, "no closing quote"),
    ],
)
def test_a_nastran_deck_is_refused_with_the_line_and_the_cause(folder, more, line, cause):
    with pytest.raises(cdg.InputError, match=f"deck.bdf, line {line}: .*{re.escape(cause)}"):
        cdg.read_mesh(write(folder / "deck.bdf", f"{BDF}{more}\nENDDATA"))


@pytest.mark.serial
def test_an_include_stays_in_the_folder_and_within_its_limits(folder, monkeypatch):
    (home := folder / "job").mkdir()
    (home / "link.inp").symlink_to(write(folder / "mesh.inp", INP))
    for name in ("../mesh.inp", folder / "mesh.inp", "link.inp", r"C:\job\mesh.inp"):
        with pytest.raises(cdg.InputError, match=r"line 1: .* in or below the deck's folder"):
            read(home, f"*Include, input={name}")
    write(home / "bad.inp", "*Node\n1, x")
    with pytest.raises(cdg.InputError, match=r"bad\.inp, line 2"):
        read(home, INP + "*Include, input=bad.inp")
    write(home / "remark.inp", "** a remark")
    with pytest.raises(cdg.InputError, match="line 1001: the deck has more than 1000 includes"):
        read(home, "*Include, input=remark.inp\n" * 1001)
    monkeypatch.setattr(deck, "MAX_BYTES", 30)
    with pytest.raises(cdg.InputError, match="line 3: the includes exceed the limit"):
        read(home, "*Include, input=remark.inp\n" * 5)


@pytest.mark.serial
def test_a_refusal_cuts_a_long_name_short(folder):
    with pytest.raises(cdg.InputError, match=r"within 'x{1,200} \.\.\. x{1,100}'$"):
        read(folder, "*Part, name=" + "x" * 5000)


@pytest.mark.serial
def test_one_note_counts_what_is_left_out(folder):
    more = """*Node\n7, 0., 0., 1.\n8, 1., 0., 1.
*Element, type=C3D10\n3, 1, 2, 4, 7, 1, 2,\n3, 4, 5, 6\n*Element, type=MASS\n4, 7\n5, 8
*Element, type=B31, elset=frame\n6, 1, 7\n7, 1, 4, 8\n*Element, type=R3D3\n8, 1, 7, 8\n*Rigid Body
*Nset, nset=tip\n3, 6, 66\n*Step\n*Boundary\n1, 1, 3\n*Cload\n3, 3, 1.\n*End Step"""
    found, note = read(folder, INP + more)
    assert found[""] == pytest.approx([2, 2, 1])
    assert found["frame"] == pytest.approx([1, 0, 0.5])
    assert note == (
        "Left out of deck.inp: solids (1), masses (2), the stiffness of beams and rods (2), rigid "
        "links and constraints (2), steps (1), the deck's own supports (1), the deck's own loads "
        "(1), undefined nodes in sets (1), lines of 'frame' that follow no edge of the plate (1)"
    )
    _, note = read(folder, f"{BDF}CELAS2,3,1.,1\nENDDATA\nCTRIA3,4,7,1,2,3", "deck.dat")
    assert "plate elements outside the bulk data (1)" in note
    assert "springs, dampers and connectors (1)" in note
    with pytest.raises(cdg.InputError, match=r"no triangles or quadrilaterals, only solids \(1\)"):
        read(folder, "*Element, type=C3D4\n1, 1, 2, 3, 4")


@pytest.mark.serial
def test_instances_keep_their_sets_apart_and_together(folder):
    turned = instance("B", "5., 0., 0.", "5., 0., 0., 5., 0., 1., 90.")
    found, _ = read(folder, PART + instance("A") + turned + '*Nset, nset="a, b"\nA.3, A.6, B.root')
    assert [*found["B"], *found["B.slab"]] == pytest.approx([2, 9, 2] * 2)
    assert found["B.root"] == pytest.approx([1, 4.5, 0])
    assert found["root"] == pytest.approx([2, 4.5, 0.5])
    assert found["a, b"] == pytest.approx([2, 6.5, 0.5])


@pytest.mark.serial
def test_an_assemblys_set_takes_the_name_of_a_parts(folder):
    found, _ = read(folder, PART + instance("A") + "*Nset, nset=root, instance=A\n3, 6")
    assert (found["root"][1], found["A.root"][1]) == (2, 0)


@pytest.mark.serial
def test_decks_of_parts_as_calculix_takes_them(folder):
    sets = "*Nset, nset=tip\n3, 6\n*Elset, elset=right\n2\n"
    unclosed = PART.replace("*End Part", sets + "*Step")
    for text in (
        PART + instance("A") + sets,
        unclosed,
        INP + sets.replace("tip", "tip, instance=A"),
    ):
        found, _ = read(folder, text)
        assert [*found["tip"], *found["right"]] == pytest.approx([1, 2, 0.5, 1, 1.5, 0.5])
    with pytest.raises(cdg.InputError, match="line 20: the set 'tip' needs INSTANCE="):
        read(folder, PART + instance("A") + instance("B", "5.") + sets)


@pytest.mark.serial
def test_loose_syntax_in_other_cards_is_no_matter(folder):
    more = "BSURF,1,1,\n2,3\n=,*1\nBEGIN,HYPRBEAM,1\n        part=ALL,elset=5\nENDDATA"
    assert read(folder, BDF + more, "deck.fem")[0]["7"] == pytest.approx([2, 2, 1])


@pytest.mark.parametrize(("shift", "cause"), [("0.3, 0.2", "overlap"), ("2., 0.", "not joined")])
def test_instances_that_overlap_or_abut_are_refused(folder, shift, cause):
    with pytest.raises(cdg.InputError, match=cause):
        cdg.read_mesh(write(folder / "deck.inp", PART + instance("A") + instance("B", shift)))


@pytest.mark.serial
def test_sets_of_all_nodes_are_no_sides_and_sets_of_elements_give_theirs(folder):
    more = "*Nset, nset=all\nNall\n*Elset, elset=e\n2\n*Nset, nset=ring, elset=e"
    found, _ = read(folder, INP.replace("*Node", "*Node, nset=Nall") + more)
    assert found.keys() == {"", "slab", "e", "ring"}
    assert found["ring"] == pytest.approx([3, 5, 1.5])  # the rim of the right half


@pytest.mark.serial
def test_keywords_and_options_may_be_shortened_while_they_stay_distinct(folder):
    found, note = read(folder, INP + "*Els, el=right, g\n2, 2\n*Shell Sec, elset=slab\n0.1")
    assert found["right"] == pytest.approx([1, 1.5, 0.5])
    assert "thicknesses and sections (1)" in note
    with pytest.raises(cdg.InputError, match="the option 'IN' may be INSTANCE or INTERNAL"):
        read(folder, INP + "*Nset, nset=root, in\n1, 4")


@pytest.mark.serial
def test_a_line_of_nodes_does_not_cut_its_corner_among_triangles(folder):
    nodes = [f"{1 + x + 4 * y},{x}.,{y}." for y in range(4) for x in range(4)]
    lower_left = [1 + x + 4 * y for y in range(3) for x in range(3)]
    corners = [ring for a in lower_left for ring in ((a, a + 1, a + 5), (a, a + 5, a + 4))]
    elements = [f"{i + 1},{a},{b},{c}" for i, (a, b, c) in enumerate(corners)]
    lines = ["*Node", *nodes, "*Element, type=S3", *elements, "*Nset, nset=wall", "6, 7, 11"]
    found, note = read(folder, "\n".join(lines))
    assert found["wall"] == pytest.approx([2, 3.5, 2.5])  # (1, 1) to (2, 1) to (2, 2)
    assert "is a guess: 'wall'" in note


@pytest.mark.serial
def test_a_blank_property_of_a_bar_is_that_of_baror(folder):
    found, _ = read(folder, f"{BDF}BAROR,,4\nCBAR,3,,1,4\nENDDATA", "deck.bdf")
    assert found["4"] == pytest.approx([1, 0, 0.5])
