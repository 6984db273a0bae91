"""Tables, figures and the report name their units, and give their numbers in them."""

import csv
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import cdg_fenicsx as cdg

from support.cases import command, write
from support.plates import COMM

# A simply supported strip with ν = 0, 4 m long and 1 m wide, which is a beam with EI = 2500 kN m².
# It deflects by 5 q L⁴ / (384 EI) = 8 mm, under a moment of 12 kN·m/m and a stress of 7.2 MPa.
STRIP = """
units = { length = "m", force = "kN" }
mesh = { rectangle = [[0, 0], [4, 1]], cells = [4, 1] }
material = { young = "30 GPa", poisson = 0, thickness = "100 mm" }
load = { pressure = "6 kPa" }
boundary = [{ on = ["left", "right"], type = "simply_supported" }]
[output]
probes = [[2, 0.5]]
cuts = { middle = [[2, 0], [2, 1]] }
figure = false
"""


def printed_rows(capsys):
    lines = COMM.bcast(capsys.readouterr().out).splitlines()
    return [re.split(r"\s{3,}", line.strip()) for line in lines]


def test_the_terminal_reads_in_mm_and_mpa_and_the_files_in_the_case_s_units(folder, capsys):
    assert command(folder, STRIP) == 0
    rows = {row[0]: row[1:] for row in reversed(printed_rows(capsys))}
    assert rows["probe [m]"][:2] == ["deflection [mm]", "moment xx [kN·m/m]"]
    assert [float(cell.split()[0]) for cell in rows["(2, 0.5)"][:2]] == pytest.approx([8, 12])
    assert float(rows["von mises [MPa]"][2].split()[0]) == pytest.approx(7.2)
    assert rows["support"] == ["reaction [kN]"]
    assert rows["cut"] == ["length [m]", "moment [kN·m]", "shear [kN]"]
    with (folder / "out/cuts.csv").open() as file:
        row = next(csv.DictReader(file))
    assert float(row["moment [kN*m/m]"]) == pytest.approx(12)
    assert {"x [m]", "shear [kN/m]"} < set(row)


def test_an_envelope_reads_in_inches(folder, capsys):
    case = STRIP.replace("load = { pressure", "cases.live = { pressure")
    flags = ["--set=units.length=ft", "--set=units.force=kip", "--set=output.probes=[]"]
    flags += ['--set=mesh.rectangle=[[0, 0], ["4 m", "1 m"]]']
    assert command(folder, case, *flags) == 0
    envelope = [row for row in printed_rows(capsys) if row[0] == "deflection [in]"][-1]
    assert envelope[-1] == "live"
    assert float(envelope[-2].split()[0]) == pytest.approx(8 / 25.4, rel=1e-5)


@pytest.mark.serial
def test_a_study_names_its_units(folder):
    assert command(folder, STRIP, "--refinements", "0", "--reference", "1", verb="study") == 0
    assert ",h [m],cells,dofs,energy,h1 [m],l2 [m^2]," in (folder / "out/study.csv").read_text()
    assert "$L^2$ [m$^2$]" in (folder / "out/study.tex").read_text()


def test_plots_label_their_axes_and_colour_bars(folder):
    solution = cdg.load_case(write(folder / "case.toml", STRIP)).solve()
    axes = solution.plot("deflection", ax=Figure().subplots())
    (bar,) = axes.child_axes
    assert (axes.get_xlabel(), axes.get_ylabel(), bar.get_xlabel()) == ("x [m]", "y [m]", "mm")
    assert axes.get_title() == "Deflection [mm]"
    assert bar.get_ylim() == pytest.approx((0, 8), abs=0.6)

    axes = solution.cut([(2, 0), (2, 1)]).diagram.plot("shear", ax=Figure().subplots())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("distance from (2, 0) [m]", "shear [kN/m]")


def test_a_history_is_plotted_in_mm(folder):
    plate = cdg.load_case(write(folder / "case.toml", STRIP)).plate
    axes = cdg.solve_history(plate, [0.5, 1]).plot(ax=Figure().subplots())
    assert axes.get_xlabel() == "deflection [mm]"
    mean = 8 * 384 / (5 * 120)  # the mean deflection is q L⁴ / (120 EI)
    assert axes.lines[0].get_xdata() == pytest.approx(mean * np.array([0, 0.5, 1]))


@pytest.mark.serial
@pytest.mark.browser
def test_the_report_s_pointer_reads_in_the_units_that_it_names(folder):
    from support.browser import Browser

    assert command(folder, STRIP, "--set=output.report=true") == 0
    browser = Browser()
    try:
        browser.open(folder / "out/report.html")
        for key, value, unit in (("deflection", 8, "mm"), ("von_mises", 7.2, "MPa")):
            browser.choose(quantity=key)
            assert browser.read((2, 0.5))[:2] == (pytest.approx(value, rel=1e-3), unit)
            drawn = browser.driver.find_element("id", "map").text.splitlines()
            assert {"x [m]", "y [m]", unit} < set(drawn)
        assert "in kN and m, with masses in t" in browser.text()
        assert browser.faults() == []
    finally:
        browser.driver.quit()
