"""What results show of themselves: numbers, `repr`, `plot` and the notebook display."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import cdg_fenicsx as cdg
from cdg_fenicsx.write.layers import Sampler
from cdg_fenicsx.write.numbers import number, supported_digits
from cdg_fenicsx.write.terminal import print_summary

from support.cases import BEAM, command, summary_in
from support.plates import COMM, ROOT, UNIT

QUARTIC = cdg.Method(degree=4)


def cantilever(cells=4, material=None, name=None):
    """With ν = 0 it is a beam: its tip deflects by 1/8, and its moment is -(1 - x)²/2."""
    mesh, clamp = (
        cdg.rectangle((0, 0), (1, 0.5), (cells, cells // 2)),
        cdg.Clamped("left", name=name),
    )
    return cdg.Plate(mesh, material or replace(UNIT, poisson=0), [clamp], [cdg.Pressure(1)])


def bands(axes):
    """Return the filled contours that have some area, as (low, high, least x, greatest x)."""
    filled = next(c for c in axes.collections if isinstance(c, ContourSet) and c.filled)
    levels = [*[-np.inf] * (filled.extend in ("min", "both")), *filled.levels, np.inf]
    return [
        (levels[i], levels[i + 1], *np.percentile(path.vertices[:, 0], [0, 100]))
        for i, path in enumerate(filled.get_paths())
        if len(path.vertices)
    ]


@pytest.mark.serial
@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((-226_613.0,), "-226,600"),
        ((0.00125,), "0.00125"),
        ((999.96,), "1,000"),
        ((3.3e10,), "33e9"),
        ((-1.23456e-5,), "-12.35e-6"),
        ((-0.0,), "0"),
        ((-1.13, 3, 2.7e5), "0"),
        ((373.0, 3, 2.7e5), "400"),
    ],
)
def test_numbers_read_as_an_engineer_writes_them(arguments, text):
    assert number(*arguments) == text


@pytest.mark.serial
def test_the_terminal_rounds_a_value_by_its_own_error(folder, capsys):
    assert list(map(supported_digits, [0.5, 0.05, 2.7e-3, 1e-5, 0.0, None])) == [2, 2, 3, 5, 10, 6]
    assert command(folder, BEAM, "--set=load.pressure=1.23456") == 0
    summary = summary_in(folder / "out")
    assert summary["probes"][0]["deflection"] == pytest.approx(1.23456 / 8 - 0.05, rel=1e-9)
    for error, text in ((2e-3, " 0.104 ± 0.003 "), (2.5e-5, " 0.10432 ± 0.00003 ")):
        capsys.readouterr()
        summary["errors"]["probes"][0]["deflection"] = error
        print_summary(summary)
        assert text in capsys.readouterr().out


@pytest.mark.every_case
def test_recovered_moments_are_continuous_and_closer_but_keep_a_true_jump():

    solution = cdg.solve(cantilever(16), cdg.Method(degree=2))
    sampler = Sampler(solution.response.discrete, 5000)
    x = sampler.grid.x
    raw, smooth = (
        sampler.layers(solution.response, recovered=r)["moment_xx"] for r in (False, True)
    )
    inner = (x > 0.1) & (x < 0.9)
    errors = [np.abs(own + (1 - x) ** 2 / 2)[:, inner].mean() for own in (raw, smooth)]
    assert errors[1] < errors[0] / 3
    assert np.abs(np.diff(smooth)).max() < 1.5 * x[1] < np.abs(np.diff(raw)).max()

    # Bent along x, two strips side by side share their curvature, so their moments are as 1 to 5.
    stepped = cdg.Material(poisson=0, rigidity="where(y < 0.25, 1, 5)")
    solution = cdg.solve(cantilever(16, stepped), cdg.Method(degree=2))
    sampler = Sampler(solution.response.discrete, 5000)
    column = sampler.layers(solution.response, recovered=True)["moment_xx"][:, len(x) // 4]
    y = sampler.grid.y
    assert column[y > 0.25][0] / column[y < 0.25][-1] == pytest.approx(5, rel=0.1)


@pytest.mark.every_case
def test_plots_show_the_quantity_on_the_axes_given():
    plate = cantilever(name="the $wall")
    solution, axes = cdg.solve(plate, QUARTIC), Figure().subplots()
    assert solution.plot("moment_xx", ax=axes) is axes
    for low, high, left, right in bands(axes)[1:-1]:
        assert [-((1 - x) ** 2) / 2 for x in (left, right)] == pytest.approx([low, high], abs=1e-3)
    assert r"the \$wall" in [text.get_text() for text in axes.texts]

    cases = {"down": plate.loads, "up": [cdg.Pressure(-2)]}
    result = cdg.solve_combinations(replace(plate, loads=[]), cases, method=QUARTIC)
    assert bands(result.plot(ax=Figure().subplots()))[-1][1] == pytest.approx(1 / 8, abs=0.01)
    assert bands(result.plot("deflection_min", Figure().subplots()))[0][0] == pytest.approx(
        -1 / 4, abs=0.02
    )

    (loop,) = cdg.solve_history(plate, [1, -2], QUARTIC).plot(ax=Figure().subplots()).lines
    assert loop.get_xdata() == pytest.approx([0, 1 / 20, -2 / 20], rel=0.1)
    curve = solution.cut([(0.5, 0), (0.5, 0.5)]).diagram.plot(ax=Figure().subplots()).lines[-1]
    assert curve.get_ydata() == pytest.approx(-1 / 8)
    assert "left" in " ".join(text.get_text() for text in plate.mesh.plot().texts)
    pyplot.close("all")
    with pytest.raises(cdg.InputError, match="did you mean 'moment_xx'"):
        solution.plot("moments_xx")
    assert not pyplot.get_fignums()


def test_displays_are_short_and_keep_names_as_text():
    plate = cantilever(name="<i>wall</i>")
    history = cdg.solve_history(plate, [1, 2], QUARTIC)
    result = cdg.solve_combinations(replace(plate, loads=[]), {"<i>": plate.loads}, method=QUARTIC)
    assert repr(history.steps[1]) == "Solution(ip of degree 4, 153 unknowns, total load 1)"
    for subject in (plate.mesh, plate, history, history.steps[0], result):
        assert len(repr(subject)) < 90
        if COMM.rank == 0:  # a display must never wait for other ranks
            shown = subject._repr_html_()
            assert "<i>" not in shown
            assert ("image/png" in shown) == (COMM.size == 1)
    assert ("&lt;i&gt;wall" in plate._repr_html_()) == (COMM.size == 1)


@pytest.mark.serial
@pytest.mark.gmsh
def test_the_tutorial_runs(folder, monkeypatch):
    monkeypatch.chdir(folder)
    summary = runpy.run_path(str(ROOT / "demos/tutorial.py"))["summary"]
    pyplot.close("all")
    assert (folder / "results/tutorial/report.html").exists()
    load = (1.35 * (25 * 0.25 + 1.5) + 1.5 * 3) * (17 * 11 - 3.2 * 2.4)
    assert sum(summary["reactions"].values()) == pytest.approx(load)
    assert list(summary["columns"]) == [f"COLUMNS {number}" for number in range(1, 8)]
    assert summary["columns"]["COLUMNS 4"]["at"] == pytest.approx([5.8, 5.5])


@pytest.mark.serial
def test_the_gallery_is_made_by_its_command_and_is_up_to_date(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr("sys.argv", ["gallery.py", "paper", "--docs", "."])
    runpy.run_path(str(ROOT / "demos/gallery.py"))
    assert pyplot.imread("gallery/paper.png").std() > 0.05
    if (ROOT / "docs").exists():  # the image has no manual
        assert (folder / "gallery.md").read_text() == (ROOT / "docs/gallery.md").read_text()
