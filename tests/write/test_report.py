"""The report: in a real browser, and as data."""

import base64
import html
import itertools
import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
import ufl
from mpi4py import MPI

import cdg_fenicsx as cdg
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS
from cdg_fenicsx.write.report.choices import DERIVED_IN_PAGE

from support.cases import BEAM, command, summary_in, write
from support.plates import COMM, UNIT

NAME = '<img src=x onerror="alert(1)"></script>%{x}<b>&amp;'
QUARTIC = cdg.Method(degree=4)


def in_browser(test):
    return pytest.mark.serial(pytest.mark.browser(test))


@pytest.fixture(scope="module")
def browser():
    from support.browser import Browser

    opened = Browser()
    yield opened
    opened.driver.quit()


def written(result, folder, **options):
    cdg.write_results(result, folder, figure=False, fields=False, report=True, **options)
    return folder / "report.html"


def data_in(path, name):
    return json.loads(re.search(rf'id="{name}">(.*?)</script>', path.read_text())[1])


def unpacked(text):
    triples = np.frombuffer(base64.b64decode(text), np.uint8).reshape(-1, 3)
    return np.pad(triples, ((0, 0), (1, 0))).view("<f4").ravel()


def value_of(probe, key):
    own = getattr(probe, SCALARS[key].quantity.name)
    return np.ravel(list(own.values()) if isinstance(own, dict) else own)[SCALARS[key].index]


def slab(comm=COMM):
    """Return combinations on a bed that only pushes, with a step in the thickness."""
    plate = cdg.Plate(
        cdg.rectangle((0, 0), (4, 2), (4, 2), comm=comm),
        cdg.Material(young=3e10, poisson=0.2, thickness="where(x < 2, 0.2, 0.3)"),
        [cdg.Clamped("left", name=NAME, in_plane="fixed"), cdg.Column((3, 1))],
        foundation=cdg.Foundation("1e7*(1 + y)", tension=False),
    )
    cases = {"dead": [cdg.Pressure("1e4*(2 - y)")], "lift": [cdg.PointLoad((4, 2), -2e4)]}
    cases["lift"].append(cdg.EdgeForce("right", traction=(4e5, 1e5)))
    factors = {"dead": {"dead": 1.35}, NAME: {"dead": 1, "lift": 1}}
    return cdg.solve_combinations(plate, cases, factors, QUARTIC)


@in_browser
def test_the_pointer_reads_what_a_probe_does(browser, folder):
    result = slab()
    browser.open(written(result, folder, title=NAME, source=NAME, cuts={NAME: [(1, 0), (1, 2)]}))
    browser.choose(f"Combination {NAME}")
    grid = data_in(folder / "report.html", "grid")
    # The second place lies on the step in the thickness, where a probe is the mean of both sides.
    places = [(0.71, 0.43), (2, 1.63), (3.55, 0.31)]
    for i, key in enumerate(SCALARS):
        browser.choose(quantity=key)
        value, _, at = browser.read(places[i % 3])
        assert at == pytest.approx(places[i % 3], abs=grid["x"][1])
        span = result[NAME].extremes()[key]
        noise = 5e-5 * max(-span.min, span.max)  # the page rounds to 1e-4 of that, or finer
        assert value == pytest.approx(value_of(result[NAME].probe(at), key), rel=6e-4, abs=noise), (
            key
        )
    browser.choose(quantity="moment_xx")
    assert browser.read((3, 1))[1] == "(unbounded)"

    for label, pick in (("Envelope, greatest", max), ("Envelope, least", min)):
        browser.choose(label, "deflection")
        value, remark, at = browser.read((3.8, 1.8))
        each = {name: own.probe(at).deflection for name, own in result.solutions.items()}
        assert value == pytest.approx(pick(each.values()), rel=6e-4)
        assert remark == f"in {pick(each, key=each.get)}"

    assert browser.driver.title == NAME
    assert browser.run("return document.getElementById('source').textContent") == NAME
    labels = browser.run(
        "return [...document.querySelectorAll('svg text')].map(t => t.textContent)"
    )
    assert NAME in labels
    assert not browser.run("return document.querySelector('main img, main b')")
    assert browser.faults() == []


@in_browser
def test_the_page_has_the_same_formulas_as_the_package(browser, folder):
    """The tensors take every branch of Wood and Armer's rule, with its ties and with no twist."""
    material = cdg.Material(young=1e3, poisson=0.3, thickness=0.25)
    plate = cdg.Plate(cdg.rectangle((0, 0), (1, 0.2), (2, 1)), material, [cdg.Clamped("left")])
    browser.open(written(cdg.solve(plate), folder))
    tensors = list(itertools.product([-3.5, -1.0, -0.25, 0.0, 0.5, 1.0, 2.0], repeat=3))
    in_page = browser.run(
        "return Object.fromEntries(Object.entries(DERIVED).map(([key, formula]) =>"
        f" [key, {json.dumps(tensors)}.map((tensor) => formula(...tensor))]))"
    )
    assert set(in_page) == {key for name in DERIVED_IN_PAGE for key in QUANTITIES[name].keys}
    for key, values in in_page.items():
        expected = SCALARS[key].quantity.formula(np.transpose(tensors))[SCALARS[key].index]
        assert values == pytest.approx(expected, abs=1e-14), key


@in_browser
def test_steps_zoom_and_print(browser, folder):
    """At degree 2 the picture is smoothed, but the pointer must not be."""
    thick = cdg.Material(young=1e3, poisson=0.3, thickness=0.25)
    supports = [cdg.Clamped("left"), cdg.Friction("right", bound=0.15)]
    plate = cdg.Plate(cdg.rectangle((0, 0), (1, 0.5), (4, 2)), thick, supports, [cdg.Pressure(1)])
    history = cdg.solve_history(plate, [1, 0], cdg.Method(degree=2))
    browser.open(written(history, folder))
    assert history.steps[0].warnings[0] in browser.text()
    assert "recovered continuous field" in browser.text()
    browser.choose("Step 1, load factor 1")
    assert "Step 2, load factor 0\nReactions" not in browser.text()
    assert "right slip (1, 0) (1, 0.5)" in browser.text()
    browser.pointer((0.1, 0.1), (0.5, 0.3)).perform()
    shown = "return document.getElementById('map').layout.xaxis.range"
    browser.wait(lambda: browser.run(shown) == pytest.approx([0.1, 0.5], abs=0.02))
    for key in ("moment_xx", "stress_xy", "von_mises"):
        browser.choose(quantity=key)
        value, _, at = browser.read((0.3, 0.15))
        assert value == pytest.approx(value_of(history.steps[0].probe(at), key), rel=6e-4)
    assert browser.run(shown) == pytest.approx([0.1, 0.5], abs=0.02)

    printed = browser.driver.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})
    size = re.search(rb"/MediaBox \[0 0 (\S+) (\S+)\]", base64.b64decode(printed["data"]))
    assert [float(side) * 25.4 / 72 for side in size.groups()] == pytest.approx([210, 297], abs=1)
    assert browser.faults() == []


@in_browser
def test_an_unloaded_plate_shows_its_modes_alone(browser, folder, capsys):
    case = """mesh = { rectangle = [[0, 0], [2, 1]], cells = [4, 2] }
        material = { poisson = 0.3, rigidity = 1, thickness = 0.01, density = 100 }
        boundary = [{ on = "all", type = "simply_supported" }]
        vibration.modes = 2"""
    assert command(folder, case) == 0
    assert "reaction" not in capsys.readouterr().out
    assert [path.name for path in folder.glob("out/*.png")] == ["modes.png"]
    browser.open(folder / "out/report.html")
    assert "Reactions" not in browser.text()
    browser.choose(f"Mode 2, frequency {np.pi:.4g}")
    value, _, (x, y) = browser.read((0.3, 0.4))
    assert abs(value) == pytest.approx(np.sin(np.pi * x) * np.sin(np.pi * y), rel=2e-3)
    assert browser.faults() == []


@in_browser
def test_a_study_has_its_table_and_plots(browser, folder):
    flags = ["--degrees", "2", "--penalties", "1", "10", "--cells", "4", "8", "--reference", "16"]
    assert command(folder, BEAM, *flags, "--set=material.thickness=0.01", verb="study") == 0
    browser.open(folder / "out/report.html")
    energy = (folder / "out/study.csv").read_text().splitlines()[-1].split(",")[6]
    assert f"{float(energy):.4e}" in browser.text()
    assert "not coercive" in browser.text()
    assert "thickness" in browser.driver.find_elements("css selector", "p.warning")[-1].text
    curve = browser.run("return document.querySelector('#study > div').data[0].y")
    assert curve[-1] == pytest.approx(float(energy), rel=1e-5)
    assert browser.faults() == []


@pytest.mark.parallel
@pytest.mark.every_case
def test_the_data_is_the_same_on_any_number_of_ranks(folder):
    several = written(slab(), folder / "several")
    if COMM.rank == 0:
        written(slab(MPI.COMM_SELF), folder / "one")
    COMM.Barrier()
    one = folder / "one/report.html"
    ours, theirs = (data_in(path, "grid") for path in (several, one))
    assert (ours["x"], ours["y"]) == (theirs["x"], theirs["y"])
    for layers, expected in zip(ours["layers"], theirs["layers"], strict=True):
        for key, text in expected.items():
            values, found = unpacked(text), unpacked(layers[key])
            if key.startswith("governing"):  # it is open where the combinations tie
                assert np.mean(found == values) > 0.95
            else:
                assert np.abs(found - values).max() <= 1e-4 * np.abs(values).max(), key
    ours, theirs = (data_in(path, "data") for path in (several, one))
    for key in ("rings", "mesh", "supports", "overview"):
        assert ours[key] == theirs[key]


@pytest.mark.gmsh
@pytest.mark.every_case
def test_the_grid_finds_curved_cells_and_leaves_out_holes(folder):
    centre = np.array([5e5, 4e6])
    mesh = cdg.disc(centre, 2, 1, holes=[cdg.Circle(centre, 0.7)])
    solution = cdg.solve(cdg.Plate(mesh, UNIT, [cdg.Clamped("rim")], [cdg.Pressure(1)]), QUARTIC)
    grid = data_in(written(solution, folder), "grid")
    points = np.stack(np.meshgrid(grid["x"], grid["y"]), axis=-1).reshape(-1, 2)
    values, radii = unpacked(grid["layers"][0]["moment_xy"]), np.hypot(*(points - centre).T)
    clear = np.minimum(abs(radii - 2), abs(radii - 0.7)) > 2e-3
    assert (np.isfinite(values) == ((radii > 0.7) & (radii < 2)))[clear].all()
    some = np.flatnonzero(np.isfinite(values))[::23]
    expected = [probe.moment[2] for probe in solution.probes(points[some])]
    assert values[some] == pytest.approx(expected, rel=2e-5, abs=1e-7)


def test_data_in_ufl_enters_the_stresses(folder):
    mesh = cdg.rectangle((0, 0), (1, 1), 2)
    x = ufl.SpatialCoordinate(mesh.dolfinx)
    material = cdg.Material(young=1e6, poisson=0.3, thickness=0.02 * ufl.exp(x[0]))
    solution = cdg.solve(
        cdg.Plate(mesh, material, [cdg.Clamped("left")], [cdg.Pressure(0.1)]), QUARTIC
    )
    grid = data_in(written(solution, folder), "grid")
    moment, stress = (unpacked(grid["layers"][0][key]) for key in ("moment_xx", "stress_xx"))
    thickness = 0.02 * np.exp(np.tile(grid["x"], len(grid["y"])))
    assert stress == pytest.approx(6 * moment / thickness**2, rel=1e-4, abs=1e-4, nan_ok=True)


@pytest.mark.serial
def test_many_combinations_fit_and_all_enter_the_envelope(folder):
    plate = cdg.Plate(
        cdg.rectangle((0, 0), (1, 1), 1), replace(UNIT, poisson=0), [cdg.Clamped("left")]
    )
    factors = {f"c{i}": {"p": i} for i in range(1, 46)}
    path = written(
        cdg.solve_combinations(plate, {"p": [cdg.Pressure(1)]}, factors, QUARTIC), folder
    )
    assert path.stat().st_size < 10e6
    assert "40 of the 45" in path.read_text()
    greatest = data_in(path, "grid")["layers"][-2]
    tip = np.nanargmax(unpacked(greatest["deflection"]))
    assert unpacked(greatest["deflection"])[tip] == pytest.approx(45 / 8, rel=2e-3)
    assert unpacked(greatest["governing_deflection"])[tip] == 44


@pytest.mark.parametrize(
    ("figure", "report", "expected"),
    [
        ("true", None, True),
        ("false", None, False),
        ("true", "false", False),
        ("false", "true", True),
    ],
)
def test_it_follows_the_figures_unless_told(folder, figure, report, expected):
    flags = [f"--set=output.figure={figure}", *[f"--set=output.report={report}"] * bool(report)]
    assert command(folder, BEAM, *flags) == 0
    assert (folder / "out/report.html").exists() == expected


@pytest.mark.serial
def test_its_quoted_input_reproduces_the_result(folder):

    changes = ["load.pressure=2 + x", 'output.cuts={"it\'s" = [[0.5, 0], [0.5, 1]]}']
    assert command(folder, BEAM, "--set=output.report=true", *(f"--set={c}" for c in changes)) == 0
    first, page = summary_in(folder / "out"), (folder / "out/report.html").read_text()
    source = html.unescape(re.search(r'id="source">(.*?)</pre>', page, re.DOTALL)[1])
    flags = shlex.split(" ".join(re.findall(r"^# +(--set .*)", source, re.MULTILINE)))
    write(folder / "out/summary.json", "")
    assert command(folder, source, *flags) == 0
    assert first["total_load"] == pytest.approx(1.25)
    assert summary_in(folder / "out")["cuts"] == first["cuts"] != {}
