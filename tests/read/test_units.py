"""Numbers that name their units, and the dimension of every key."""

import math
from typing import Annotated, Any, get_args, get_origin

import ezdxf
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.read.measures import Measure
from cdg_fenicsx.read.schema import CaseFile, validate
from cdg_fenicsx.read.table import TomlTable

from support.cases import BEAM, command, on_root, spawn, summary_in, write

SI = {"length": "m", "force": "N"}
# From NIST Special Publication 811, appendix B, to its seven digits.
LBF, PSI, PSF, PCF, LB_FT3, LBF_FT = 4.448222, 6894.757, 47.88026, 157.0875, 16.01846, 1.355818

SPELLINGS = {
    "stress": {
        **dict.fromkeys(["5 kN/m2", "5 kN/m²", "5kN/m^2", "5 KN/M2", "5 kN m-2", "5 kpa"], 5e3),
        **dict.fromkeys(["5 kN·m⁻²", "5 kN / m**2", "5 kN/(m*m)", "5 kN per m2"], 5e3),
        **{"33 GPa": 33e9, "2 Mpa": 2e6, "2 N/mm²": 2e6, "3 daN/cm2": 3e5, "1 bar": 1e5},
        **{"1 psi": PSI, "1 ksi": 1e3 * PSI, "1 psf": PSF, "1 ksf": 1e3 * PSF, "1 lb/ft2": PSF},
    },
    "length": {
        **{"250mm": 0.25, "−2 cm": -0.02, "1e3 mm": 1, "3 metres": 3, "5 µm": 5e-6},
        **{"2 ft": 0.6096, "2 feet": 0.6096, '3/4"': 0.01905, "7 1/2 in": 0.1905},
        **{"12'-6\"": 3.81, "-12 ft 6 in": -3.81},
    },
    "force": {"1 kip": 1e3 * LBF, "2 k": 2e3 * LBF, "1 lbs": LBF, "1 MN": 1e6, "1 tf": 9806.65},
    "moment": {"1 kNm": 1e3, "1 kN.m": 1e3, "1 Nmm": 1e-3, "1 kip-ft": 1e3 * LBF_FT},
    "beam's rigidity": {"1 kNm2": 1e3, "1 MN m²": 1e6},
    "force per length": {"1 plf": LBF / 0.3048, "1 k/ft": LBF / 0.3048e-3},
    "force per volume": {"1 pcf": PCF, "25 kN/m³": 25e3, "1 MPa/mm": 1e9},
    "mass per volume": {"1 pcf": LB_FT3, "1 lb/ft^3": LB_FT3, "2.5 t/m3": 2500, "1 g/cm3": 1e3},
    "moment per slope": {"1 kNm/rad": 1e3, "1 kNm": 1e3, "1 Nm/deg": 180 / math.pi},
    "angle": {"30°": 30, "30 degrees": 30, "1 rad": 180 / math.pi},
    "temperature difference": {"15 °C": 15, "27 °F": 15, "15 K": 15},
    "strain per degree": {"1e-5 /K": 1e-5, "5e-6 1/°F": 9e-6, "1e-5 K^-1": 1e-5},
}

# Every key with a dimension, in millimetres and kilonewtons, beside its value in SI.
KEYS = {
    "mesh.size": ("2 mm", 2e-3),
    "mesh.snap": ("2 mm", 2e-3),
    "mesh.scale": ("2 mm", 2e-3),
    "mesh.wall_thickness": ("2 mm", 2e-3),
    "mesh.elevation": (["2 mm"], [2e-3]),
    "mesh.inside": (["2 mm", 1], (2e-3, 1)),
    "material.young": ({"a": ["2 kN/mm2", 1]}, {"a": [2e9, 1]}),
    "material.shear": ("2 kN/mm2", 2e9),
    "material.rigidity": ("2 kN mm", 2),
    "material.bending": ([["2 kN mm"]], [[2]]),
    "material.angle": ("2 deg", 2),
    "material.density": ("2 kg/mm3", 2e9),
    "material.thickness": ("2 mm", 2e-3),
    "material.expansion": ("2 /K", 2),
    "foundation.stiffness": ("2 kN/mm3", 2e12),
    "foundation.gap": ("2 mm", 2e-3),
    "obstacle.gap": ("2 mm", 2e-3),
    "load.pressure": ("2 kN/mm2", 2e9),
    "load.self_weight": ("2 kN/mm3", 2e12),
    "load.temperature_difference": ("2 K", 2),
    "load.point.at": (["2 mm", 1], (2e-3, 1)),
    "load.point.force": ("2 kN", 2e3),
    "load.line.force": ("2 kN/mm", 2e6),
    "load.line.moment": ("2 kN mm/mm", 2e3),
    "load.patch.moment": (["2 kN mm", 1], (2, 1)),
    "load.patch.radius": ("2 mm", 2e-3),
    "load.region.pressure": ("2 kN/mm2", 2e9),
    "boundary.bound": ("2 kN/mm", 2e6),
    "boundary.gap": ("2 mm", 2e-3),
    "boundary.stiffness": ("2 kN/mm/mm", 2e9),
    "boundary.rotational_stiffness": ("2 kN mm/mm/rad", 2e3),
    "boundary.settlement": ("2 mm", 2e-3),
    "beam.rigidity": ("2 kN mm2", 2e-3),
    "beam.torsion": ("2 kN mm2", 2e-3),
    "beam.area": ("2 mm2", 2e-6),
    "beam.mass": ("2 kg/mm", 2e3),
    "support.size": (["2 mm", 1], (2e-3, 1)),
    "support.stiffness": ("2 kN/mm", 2e6),
    "support.rotational_stiffness": ("2 kN mm/rad", (2, 2)),
    "support.settlement": ("2 mm", 2e-3),
    "vibration.added_mass": ("2 kg/mm2", 2e6),
    "exact.deflection": ("2 mm", 2e-3),
    "output.cuts": ({"a": [["2 mm", 1]]}, {"a": [(2e-3, 1)]}),
}
BOUNDARY_TYPES = {"bound": "friction", "gap": "resting", "stiffness": "elastic"}

# A simply supported strip with ν = 0, which is a beam. Its span is 4 m and its width 1 m.
STRIP = """
[units]
length = "m"
force = "kN"
[mesh]
rectangle = [[0, 0], ["4 m", "100 cm"]]
cells = [4, 1]
[material]
young = "30 GPa"
poisson = 0
thickness = "100 mm"
density = "2500 kg/m3"
[load]
pressure = "5 kN/m²"
[[boundary]]
on = ["left", "right"]
type = "simply_supported"
[vibration]
modes = 1
[output]
probes = [["2 m", "0.5 m"]]
figure = false
fields = false
"""


def read_key(key, value, units=SI):
    """Validate a case that has this value under a dotted key, and return what it becomes."""
    *path, last = key.split(".")
    tables = {
        "mesh": {"file": "plan.dxf", "size": 1},
        "material": {},
        "foundation": {"stiffness": 1},
        "obstacle": {},
        "load": {
            "point": {"at": [0, 0], "force": 1},
            "patch": {"at": [0, 0], "force": 1},
            "line": {},
            "region": {"on": "a", "pressure": 1},
        },
        "boundary": {"type": BOUNDARY_TYPES.get(last, "simply_supported")},
        "beam": {"rigidity": 1},
        "support": {"at": [0, 0]},
        "vibration": {"modes": 1},
        "exact": {"deflection": 0},
        "output": {},
    }
    if path != ["boundary"]:
        del tables["boundary"]
    table = tables
    for step in path:
        table = table[step]
    table[last] = value
    found = validate(tables | ({"units": units} if units else {}))
    for step in path:
        found = getattr(found, step)
        found = found[0] if isinstance(found, list) else found
    return getattr(found, last)


def keys_without_dimension(kind, key):
    """Walk a type, and list the keys that lead to a real number without passing a `Measure`."""
    if get_origin(kind) is Annotated:
        kind, *marks = get_args(kind)
        has_measure = any(isinstance(mark, Measure) for mark in marks)
        return [] if has_measure else keys_without_dimension(kind, key)
    if isinstance(kind, type) and issubclass(kind, TomlTable):
        fields = kind.model_fields.items()
        return [
            found
            for name, field in fields
            for found in keys_without_dimension(field.rebuild_annotation(), f"{key}.{name}")
        ]
    if kind in (float, Any):
        return [key]
    return [found for part in get_args(kind) for found in keys_without_dimension(part, key)]


@pytest.mark.serial
def test_every_number_of_a_case_file_has_a_dimension():
    class Forgetful(TomlTable):
        sizes: dict[str, list[float]] | None

    assert keys_without_dimension(Forgetful, "table") == ["table.sizes"]
    assert keys_without_dimension(CaseFile, "case") == []


@pytest.mark.serial
@pytest.mark.parametrize("dimension", SPELLINGS)
def test_the_spellings_of_engineers(dimension):
    found = {text: cdg.Units(**SI).convert(text, dimension) for text in SPELLINGS[dimension]}
    assert found == pytest.approx(SPELLINGS[dimension], rel=1e-6)


@pytest.mark.serial
def test_each_key_takes_its_own_dimension():
    assert {key: read_key(key, given) for key, (given, _) in KEYS.items()} == {
        key: in_si for key, (_, in_si) in KEYS.items()
    }


@pytest.mark.serial
@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "load.pressure",
            "5 kN/m",
            "needs a force per area, such as N/m², but kN/m is a force per",
        ),
        ("load.pressure", "500 kg/m2", "but kg/m2 is a mass per area"),
        ("load.pressure", "(1 + x) kN", "needs a force per area"),
        ("material.density", "25 kN/m3", "needs a mass per volume, such as kg/m³"),
        ("material.poisson", "0.2 deg", "needs a plain number"),
        ("material.angle", "3 m", "needs an angle"),
        ("material.thickness", "3 furlongs", "unknown unit 'furlongs'"),
        ("material.thickness", "2 m + 3 m", "cannot read the unit"),
        ("material.thickness", "1e999 m", "is not finite"),
        ("material.thickness", "0,25 m", "a decimal comma must be a point"),
        ("material.young", "33 mPa", "is unclear"),
        ("load.point.force", "2 ton", "is unclear"),
        ("load.pressure", "1 + (x) kPa * 2 kPa", "A formula takes one unit"),
        ("load.pressure", "where(x < 2 m, 3 kPa, 0)", "A formula takes one unit"),
    ],
)
def test_a_wrong_unit_is_refused_under_its_key(key, value, message):
    with pytest.raises(cdg.InputError) as refusal:
        read_key(key, value)
    assert str(refusal.value).replace("[0]", "").startswith(f"{key}: ")
    assert message in str(refusal.value)


@pytest.mark.serial
def test_the_units_themselves_are_checked():
    with pytest.raises(cdg.InputError, match=r"material.young: .* add a table \[units\]"):
        read_key("material.young", "33 GPa", None)
    with pytest.raises(cdg.InputError, match="units: force needs one unit of force"):
        read_key("material.young", 1, {"length": "m", "force": "kg"})
    with pytest.raises(cdg.InputError, match=r"units\.force: is missing"):
        read_key("material.young", 1, {"length": "m"})


@pytest.mark.serial
def test_a_formula_keeps_its_coordinates_and_may_take_a_unit():
    assert read_key("load.pressure", "where(x < 8, 3, 0) kPa") == "1000.0 * (where(x < 8, 3, 0))"
    for formula in ("2 * x", "1 and x", "(x) or (y)", "2/x", "1e3"):
        assert read_key("load.pressure", formula) == read_key("load.pressure", formula, None)


@pytest.mark.serial
def test_fahrenheit_does_not_go_with_a_plain_temperature(folder):
    case = write(folder / "case.toml", STRIP)
    changes = {"material.expansion": "5e-6 /°F", "load.temperature_difference": 27}
    with pytest.raises(cdg.InputError, match="with °F anywhere"):
        cdg.load_case(case, changes)
    plate = cdg.load_case(case, changes | {"load.temperature_difference": "27 °F"}).plate
    assert plate.material.expansion * plate.loads[1].value == pytest.approx(5e-6 * 27)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("length", "force", "metres", "newtons"),
    [("m", "kN", 1, 1e3), ("mm", "N", 1e-3, 1), ("ft", "kip", 0.3048, 1e3 * LBF)],
)
def test_one_plate_has_one_answer_in_any_units(folder, length, force, metres, newtons):
    assert command(folder, STRIP, f"--set=units.length={length}", f"--set=units.force={force}") == 0
    summary = summary_in(folder / "out")
    rigidity = 30e9 * 0.1**3 / 12
    assert summary["units"] == {"length": length, "force": force}
    assert summary["warnings"] == []
    assert summary["total_load"] * newtons == pytest.approx(20e3)
    deflection = summary["probes"][0]["deflection"] * metres
    assert deflection == pytest.approx(5 / 384 * 5e3 * 4**4 / rigidity)
    frequency = math.pi / (2 * 4**2) * math.sqrt(rigidity / 250)
    assert summary["modes"][0]["frequency"] == pytest.approx(frequency, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("material.density=2500", "density is 2500 t/m³"),
        ("vibration.added_mass=60", "added_mass is 60 t/m²"),
        ("material.young=30e9", "young is 3e+10 kN/m²"),
        ("load.self_weight=25e3", "self_weight is 25000 kN/m³"),
    ],
)
def test_a_plain_number_in_other_units_draws_a_warning(folder, change, warning):
    assert command(folder, STRIP, f"--set={change}") == 0
    assert summary_in(folder / "out")["warnings"][0].startswith(warning)


@pytest.mark.gmsh
def test_a_scale_that_disagrees_with_the_drawing_draws_a_warning(folder):
    document = ezdxf.new(units=ezdxf.units.MM)
    corners = [(0, 0), (6000, 0), (6000, 4000), (0, 4000)]
    document.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": "SLAB"})
    on_root(lambda: document.saveas(folder / "plan.dxf"))

    def warnings(scale, units):
        mesh = cdg.read_drawing(folder / "plan.dxf", 3000 * scale, scale=scale)
        material = cdg.Material(poisson=0.3, rigidity=1)
        plate = cdg.Plate(mesh, material, [cdg.Clamped("all")], [cdg.Pressure(1)], units=units)
        return cdg.solve(plate).warnings

    feet = cdg.Units(length="ft", force="kip")
    assert warnings(0.001, cdg.Units(**SI)) == warnings(1, None) == warnings(0.003281, feet) == ()
    (warning,) = warnings(0.001, feet)
    assert "in millimeters, which for lengths in ft needs scale = 0.00328084" in warning

    case = 'units = { length = "ft", force = "kip" }\nmesh = { file = "plan.dxf", size = 5 }\n'
    case = write(folder / "case.toml", case + "material = { poisson = 0, rigidity = 1 }")
    (advice,) = cdg.load_case(case).survey_drawing().advice
    assert any(key.startswith("scale = 0.00328084") for key in advice.keys)


@pytest.mark.serial
def test_without_units_pint_is_not_loaded(folder):
    case = write(folder / "case.toml", BEAM)
    script = f"""import sys
from cdg_fenicsx.cli import main
assert main(["solve", "{case}", "--out", "{folder}/out"]) == 0 and "pint" not in sys.modules"""
    done = spawn("-c", script)
    assert done.returncode == 0, done.stderr
    assert "[" not in done.stdout
    assert summary_in(folder / "out")["units"] is None
