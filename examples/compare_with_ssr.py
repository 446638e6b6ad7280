"""A router of your own beside the paper's SSR and the default search, as a chart.

python examples/compare_with_ssr.py chart.png
"""

import sys

from matplotlib.figure import Figure
from survivable_routing import route

from sparemesh import Search, plan, verify
from sparemesh_topologies import load_network

NETWORKS = ("polska", "nobel-us", "geant")

figure = Figure(figsize=(9, 3), layout="constrained")
for name, axes in zip(NETWORKS, figure.subplots(1, len(NETWORKS), squeeze=False)[0], strict=True):
    mesh = load_network(f"sndlib/{name}").with_full_mesh()
    plans = {
        "Mine": plan(mesh, router=route),
        "SSR": plan(mesh, search=Search(method="ssr")),
        "Default": plan(mesh),
    }
    assert all(verify(each).ok for each in plans.values())
    axes.bar_label(axes.bar(list(plans), [each.totals.spare for each in plans.values()]))
    axes.set(title=name, ylabel="Spare, Mbit/s")
    axes.margins(y=0.1)
figure.savefig(sys.argv[1] if sys.argv[1:] else "spare.png")
