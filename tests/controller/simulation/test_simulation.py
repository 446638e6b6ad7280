"""Random runs of the real controller. `SIMULATION_CHECKS=name,name` makes only those checks."""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from tests.controller.simulation import checks
from tests.controller.simulation.choices import choose_network, choose_step, choose_theme
from tests.controller.simulation.run import Run, step

ENABLED = os.environ.get("SIMULATION_CHECKS", ",".join(checks.NAMES)).split(",")


def _picker(draw):
    return lambda options: options[draw(st.sampled_from(range(len(options))))]


@st.composite
def _themes(draw):
    return choose_theme(_picker(draw))


THEME = st.shared(_themes(), key="theme")


@st.composite
def networks(draw):
    return choose_network(_picker(draw), draw(THEME))


@st.composite
def steps(draw):
    return choose_step(_picker(draw), draw(THEME), draw(st.runner()).run.world)


class Simulation(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.run, self.is_sound = Run(ENABLED), False

    @initialize(network=networks())
    def build(self, network):
        self.take(network)

    @rule(step=steps())
    def take(self, step):
        self.is_sound = False
        self.run.take(step)
        self.is_sound = True

    def teardown(self):
        if self.is_sound:
            self.run.take(step("rest"))
            self.run.take(step("mend_everything"))


TestSimulation = Simulation.TestCase
TestSimulation.settings = settings(
    max_examples=80,
    stateful_step_count=30,
    derandomize=True,
    database=None,
    deadline=None,
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)
