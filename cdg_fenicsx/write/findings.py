"""All that the files of a run report, found once for them all."""

from dataclasses import dataclass

from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.envelopes import Bounds, Envelope, envelope_of
from cdg_fenicsx.write.run import Run
from cdg_fenicsx.write.states import Requests, State, states_of


@dataclass(frozen=True)
class Findings:
    """The results of a run's states, and their envelopes.

    Attributes:
        states: Those of the run's own solutions.
        of_solution: Those, and the ones that only serve the envelopes.
        envelope: Over all combinations, if the run has any.
        groups: The envelope of each group.
    """

    states: list[State]
    of_solution: dict[Solution, State]
    envelope: Envelope | None
    groups: dict[str, Envelope]

    @property
    def hidden_bounds(self) -> Bounds:
        """The envelope along lines, if patterns or positions let it pass what `states` show."""
        has_hidden = len(self.of_solution) > len(self.states)
        return self.envelope.bounds if self.envelope and has_hidden else {}


def findings_of(run: Run, requests: Requests) -> Findings:
    """Evaluate a run. Collective."""
    of_solution = states_of(run, requests)
    states = [of_solution[solution] for solution in run.solutions.values()]
    if run.combinations is None:
        return Findings(states, of_solution, None, {})
    groups = {
        name: envelope_of(group, of_solution)
        for name, group in run.combinations.solved_groups.items()
    }
    return Findings(states, of_solution, envelope_of(run.combinations, of_solution), groups)
