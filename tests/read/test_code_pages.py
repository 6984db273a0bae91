"""Names in legacy code pages are read rightly, and the guess is told."""

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.read import toml_file

from support.cases import BEAM, write

NAMES = [
    ("cp1252", "Größe", "Windows-1252"),
    ("cp1252", "côté à l’été", "Windows-1252"),
    ("cp1251", "край", "Windows-1251"),
    ("cp1251", "Защемлённая СТЕНА", "Windows-1251"),
    ("cp866", "Опора", "DOS-866"),
    ("koi8_r", "Опора", "KOI8-R"),
    ("cp932", "固定端", "Shift-JIS"),
    ("cp932", "スラブの表", "Shift-JIS"),
    ("gbk", "简支边", "GBK"),
    ("cp950", "混凝土樓板", "Big5"),
    ("cp949", "바닥판 고정단", "Windows-949"),
]
DECK = "*Node\n1,0,0\n2,1,0\n3,0,1\n*Element, type=S3\n1,1,2,3\n*Nset, nset={}\n1,2\n"


@pytest.fixture
def warned(monkeypatch):
    found = []
    monkeypatch.setattr(toml_file.log, "warning", lambda _, text: found.append(text))
    return found


@pytest.mark.parametrize(("page", "name", "called"), NAMES)
def test_a_case_and_its_deck_in_one_code_page(folder, warned, page, name, called):
    write(folder / "deck.inp", DECK.format(name).encode(page))
    text = f"""title = "{name}"\n[mesh]\nfile = "deck.inp"\n[material]\npoisson = 0\nrigidity = 1
[[boundary]]\non = "{name}"\ntype = "clamped"\n"""
    case = cdg.load_case(write(folder / "case.toml", text.encode(page)))
    assert [case.title] == case.plate.mesh.sides == [name]
    told = [*warned, *case.plate.mesh.names.notes]
    assert len(told) == 2 + (case.plate.mesh.comm.rank == 0)
    assert all(called in text and name in text for text in told)


@pytest.mark.serial
def test_a_code_page_in_a_comment_alone_is_no_matter(folder, warned):
    text = "# Плита перекрытия\n" + BEAM.replace("ä", "a")
    assert cdg.load_case(write(folder / "case.toml", text.encode("cp1251"))).title == "Trager"
    assert warned == []
