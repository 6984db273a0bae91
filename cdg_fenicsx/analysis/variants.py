"""From combinations with patterns and moving loads to the plain states of a job.

A combination has a *variant* for each position of its moving load. With contact it also has one for
each pattern. On a linear plate the patterns are sums instead. Each panel is then a state of its
own, a *part*, from which `results/family.py` adds them up. The parts have the combinations' loads
in the plane. If those differ between the combinations, the patterns are solved as with contact.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from cdg_fenicsx.analysis.job import Job
from cdg_fenicsx.analysis.panels import EVERY_PATTERN_UP_TO, Panel, panels_of, patterns_to_solve
from cdg_fenicsx.analysis.positions import loads_by_position
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.cases import Factors, checked_factors
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.model.plane_loads import PlaneLoad
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.varying_cases import LoadCase, Moving, Pattern
from cdg_fenicsx.results.variants import Loadout, Stop

# Two more parts. The first holds the settlements, and the second tells if a result is linear.
NO_PANEL, OPPOSITE_PANELS = "no panel", "the opposite of all panels"


@dataclass
class VariantPlan:
    """The states that stand for the combinations. The constructor `of` is collective.

    Attributes:
        factors: Those of each combination, on the user's load cases.
        loadouts: What each variant stands for, by the name of its state.
        panels: Those of each patterned case.
        parts: The name of the state of each panel and of the two other parts.
    """

    plate: Plate
    factors: Factors
    loadouts: dict[str, Loadout] = field(default_factory=dict)
    panels: dict[str, list[Panel]] = field(default_factory=dict)
    parts: dict[str, str] = field(default_factory=dict)
    _stops: dict[str, list[Stop]] = field(default_factory=dict)
    _loads: dict[str, Sequence[Load]] = field(default_factory=dict)
    _states: dict[str, Mapping[str, float]] = field(default_factory=dict)
    _series: dict[str, str] = field(default_factory=dict)
    _warnings: list[str] = field(default_factory=list)
    _plane_factors: Mapping[str, float] | None = None  # None if the patterns do not add up

    @classmethod
    def of(
        cls, plate: Plate, cases: Mapping[str, LoadCase], combinations: Factors | None
    ) -> "VariantPlan":
        plan = cls(plate, checked_factors(cases, combinations))
        for name, case in cases.items():
            try:
                plan._add_case(name, case)
            except InputError as error:
                raise InputError(f"the load case {name!r}: {error}") from None
        plan._find_plane_factors(cases)
        for name, factors in plan.factors.items():
            plan._add_combination(name, factors)
        plan._add_parts()
        return plan

    def job(self) -> Job:
        """Return the job with all those states."""
        job = Job.combinations(self.plate, self._loads, self._states)
        parts = set(self.parts.values())
        states = tuple(
            replace(state, is_part=True, in_plane=self._plane_factors)
            if state.name in parts
            else state
            for state in job.states
        )
        warnings = dict.fromkeys([*job.warnings, *self._warnings])
        return replace(job, states=states, warnings=tuple(warnings), series=self._series)

    def _add_case(self, name: str, case: LoadCase) -> None:
        """Enter a case as plain ones: itself, and its panels or its positions."""
        is_used = any(factors.get(name) for factors in self.factors.values())
        if not isinstance(case, Pattern | Moving):
            _add_new(self._loads, name, case)
        elif not is_used:
            _add_new(self._loads, name, [])
        elif isinstance(case, Pattern):
            _add_new(self._loads, name, list(case.loads))
            self.panels[name] = panels_of(name, case, self.plate.mesh)
            for panel in self.panels[name]:
                _add_new(self._loads, _case_of(panel.name), panel.loads)
                self._series[_case_of(panel.name)] = self._series[_alone(panel.name)] = name
        else:
            self._stops[name] = [
                Stop(number, distance, (place.real, place.imag))
                for number, (distance, place) in enumerate(
                    zip(*(array.tolist() for array in case.stops()), strict=True), start=1
                )
            ]
            for number, loads in enumerate(loads_by_position(case, self.plate.mesh), start=1):
                _add_new(self._loads, f"{name}, position {number}", loads)
                self._series[f"{name}, position {number}"] = name

    def _find_plane_factors(self, cases: Mapping[str, LoadCase]) -> None:
        """Find the factors on the loads in the plane that all combinations with a pattern share."""
        in_plane = [
            name
            for name, case in cases.items()
            for load in (case.loads if isinstance(case, Pattern | Moving) else case)
            if isinstance(load, PlaneLoad)
        ]
        of_patterned = [
            {case: factors[case] for case in in_plane if factors.get(case)}
            for factors in self.factors.values()
            if any(factors.get(case) for case in self.panels)
        ]
        first = of_patterned[0] if of_patterned else {}
        is_shared = all(factors == first for factors in of_patterned)
        is_nonlinear = self.plate.may_have_contact or self.plate.large_deflection
        if is_shared and not (is_nonlinear or first.keys() & self._stops.keys()):
            self._plane_factors = first

    @property
    def _adds_patterns(self) -> bool:
        return self._plane_factors is not None

    def _add_combination(self, name: str, factors: Mapping[str, float]) -> None:
        factors = {case: f for case, f in factors.items() if f or case not in self._stops}
        panels = [p for case, f in factors.items() if f for p in self.panels.get(case, ())]
        on_panels = {
            p.name: f for case, f in factors.items() if f for p in self.panels.get(case, ())
        }
        patterns: list[tuple[str, ...] | None] = [tuple(on_panels) if panels else None]
        if panels and not self._adds_patterns:
            patterns = list(patterns_to_solve(panels))
            self._warn_of_usual_patterns(panels, len(patterns))

        for stop, pattern in product(self._stops_of(name, factors), patterns):
            plain = {
                f"{case}, position {stop.number}" if stop and case in self._stops else case: factor
                for case, factor in factors.items()
            }
            unloaded = [panel for panel in on_panels if panel not in (pattern or ())]
            plain |= {_case_of(panel): -on_panels[panel] for panel in unloaded}
            optional = on_panels if self._adds_patterns else {}
            state = f"{name}, position {stop.number}" if stop else name
            if unloaded:
                state += f", with {', '.join(pattern or ['no panel'])} loaded"
            _add_new(self._states, state, plain or {next(iter(self._loads)): 0.0})
            self.loadouts[state] = Loadout(name, stop, pattern, optional)
            if stop or len(patterns) > 1:
                self._series[state] = name

    def _stops_of(self, name: str, factors: Mapping[str, float]) -> list[Stop | None]:
        """Several moving cases of one combination move in step."""
        courses = [self._stops[case] for case in factors if case in self._stops]
        if len({len(stops) for stops in courses}) > 1:
            raise InputError(
                f"the moving cases of the combination {name!r} move in step, so they need the "
                "same number of positions"
            )
        return list(courses[0]) if courses else [None]

    def _warn_of_usual_patterns(self, panels: list[Panel], count: int) -> None:
        if len(panels) > EVERY_PATTERN_UP_TO:
            cause = "contact" if self.plate.may_have_contact else "loads in the plane that differ"
            if self.plate.large_deflection:
                cause = "large deflection"
            self._warnings.append(
                f"with {cause}, patterns do not add up, and {len(panels)} panels have too many to "
                f"solve. The envelope covers only the {count} usual ones: all panels, none, both "
                "chessboards and each adjacent pair. Another pattern may be worse"
            )

    def _add_parts(self) -> None:
        panels = dict.fromkeys(p for loadout in self.loadouts.values() for p in loadout.optional)
        if not panels:
            return
        parts = {panel: {_case_of(panel): 1.0} for panel in panels}
        parts[NO_PANEL] = {_case_of(panel): 0.0 for panel in panels}
        parts[OPPOSITE_PANELS] = {_case_of(panel): -1.0 for panel in panels}
        for part, factors in parts.items():
            self.parts[part] = _alone(part)
            _add_new(self._states, self.parts[part], factors)


def loads_to_show(cases: Mapping[str, LoadCase], mesh: PlateMesh) -> list[Load]:
    """List the loads of all cases, with a moving one at its middle position. Collective."""
    loads: list[Load] = []
    for case in cases.values():
        if isinstance(case, Moving):
            on_plate = [of_one for of_one in loads_by_position(case, mesh) if of_one]
            loads += on_plate[len(on_plate) // 2]
        else:
            loads += case.loads if isinstance(case, Pattern) else case
    return loads


def _case_of(panel: str) -> str:
    return f"panel {panel}"


def _alone(part: str) -> str:
    return f"{part} alone"


def _add_new[T](table: dict[str, T], name: str, entry: T) -> None:
    if name in table:
        raise InputError(f"the name {name!r} is also that of a position or a pattern; change it")
    table[name] = entry
