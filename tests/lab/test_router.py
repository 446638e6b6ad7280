"""A user's router chooses the paths of real packets."""

from sparemesh import plan, read_network, write_network
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.handle import Lab
from tests.support.commands import sparemesh
from tests.support.live import Live
from tests.support.networks import KITE, ask, sketch
from tests.support.plugins import SR


def test_the_example_router_runs_in_the_lab_and_survives_a_cut(tmp_path):
    write_network(sketch(KITE, ask("AC", id="first")), tmp_path / "kite.json")
    sparemesh("lab", "up", "kite.json", "--demands", "kite.json", "--router", SR, cwd=tmp_path)
    try:
        lab = Lab(LabFolder.named())
        with Client(lab.spec.api) as client:
            live, second = Live(lab, client), ask("BD", id="second")
            live.connect(second)
            network = read_network(tmp_path / "kite.json")
            made = plan(network.with_demands([*network.demands, second]), router=SR)
            assert live.plan().connections == made.connections
            cut = [each.working[0].links[0] for each in made.connections]
            for link in cut:
                with controller_frozen(lab), live.failure_of([link]):
                    assert live.carries(made.connections)
                live.unlearn("ABCD")
                live.wait_until_home()
    finally:
        sparemesh("lab", "down")
