"""Choosing networks and steps. `pick` chooses one of a list, whose first item is the simplest.

Hypothesis and the benchmark's seeded generator each supply their own `pick`.
"""

from itertools import pairwise

from tests.controller.simulation.geography import links_of
from tests.controller.simulation.orders import DRAINS
from tests.controller.simulation.run import step

_NAMES = [f"c{number}" for number in range(6)]
_BANDWIDTHS = [10, 10, 6, 6, 5, 4, 2, 1 / 3]
_COVERS = [None, None, None, ["link", "node"], ["link", "srlg"], ["link", "node", "srlg"]]
_RARE_COVERS = [["node"], ["srlg"]]
_HUB = "H"
_DESIGNS = ["separate", "balanced", "joint", "weighted"]
_EDITS_TAKEN = [0, 0, 0, 1, 2, 3, 5]

# Some faults need several rare steps together. So most runs have a theme, which multiplies the
# weights of a few kinds of step.
_FAILURES = {"rest": 2, "create": 2, "cut": 3, "mend": 2, "report": 2}
_THEMES = {
    "everything": {"others": 1},
    "shared risks": _FAILURES | {"others": 0.2, "cut": 1.5, "mend": 4, "delete": 3, "wait": 5},
    "switches away": _FAILURES | {"others": 0.3, "cut": 6, "mend": 0.7, "leave": 2, "redial": 0.7},
    "changes under faults": {
        "others": 1,
        "cut": 0.3,
        "patch": 4,
        "kill": 4,
        "leave": 2,
        "redial": 3,
    },
    "changes during failures": _FAILURES
    | {"others": 0.3, "apply": 4, "patch": 2, "drain": 3, "undrain": 1},
    "bad disks and tables": {
        "others": 1,
        "fill_disk": 8,
        "fail_write": 4,
        "refuse": 4,
        "lose_rules": 4,
    },
}


def choose_theme(pick):
    return pick(["everything", *_THEMES])


def choose_network(pick, theme):
    """A ring with chords, which may be parallel links, and perhaps a node on a spur."""
    if theme == "shared risks":
        return _network_with_little_spare(pick)
    is_dense = theme == "switches away"
    nodes = "ABCDEF"[: pick([5, 6] if is_dense else [3, 4, 4, 5, 5, 6, 6])]
    pairs = [one + other for one, other in pairwise(nodes + nodes[0])]
    pairs += [_ends(pick, nodes) for _ in range(pick([0, 1, 2, 2, 3, 3, 4, 5]) + 3 * is_dense)]
    if _one_in(pick, 6):
        pairs.append(pick(nodes) + "S")
        nodes += "S"
    links = _named(pairs)

    def some(counts):
        return " ".join(sorted({pick(links) for _ in range(pick(counts))}))

    options = {
        "wide": some([0, 0, 1, 3]),
        "ducts": [some([2, 2, 3]) for _ in range(pick([0, 1, 2]))],
        "channels": pick([None, None, 1, 2]),
        "order": pick(["", nodes, nodes[::-1]]),
    }
    return step("network", " ".join(links), **_stated(options))


def _network_with_little_spare(pick):
    """A line or a ring for the backups, with short cuts that fail together: a duct, or a hub."""
    nodes = "ABCDE"[: pick([4, 4, 5])]
    spine = [one + other for one, other in pairwise(nodes + pick(["", "", nodes[0]]))]
    if _one_in(pick, 2):
        return step("network", " ".join(spine + [node + _HUB for node in nodes]))
    links = _named(spine + [_ends(pick, nodes) for _ in range(pick([2, 3, 4]))])
    return step("network", " ".join(links), ducts=[" ".join(links[len(spine) :])])


def _named(pairs):
    return [pair + str(pairs[:n].count(pair) or "") for n, pair in enumerate(pairs)]


def choose_step(pick, theme, world):
    return _Chooser(pick, theme, world).choose()


def _one_in(pick, times):
    return pick([False] * (times - 1) + [True])


def _ends(pick, nodes):
    source = pick(nodes)
    return source + pick([node for node in nodes if node != source])


def _stated(options):
    return {key: value for key, value in options.items() if value}


class _Chooser:
    """What is broken tends to be mended, so that a run spends its time near working order."""

    def __init__(self, pick, theme, world):
        self.theme = theme
        self.pick, self.world, self.nodes = pick, world, world.map.nodes
        self.planned = {name: each for name, each in world.orders.settled.items() if name != DRAINS}
        self.drained = world.orders.settled[DRAINS].links + world.orders.settled[DRAINS].nodes
        self.late = [node for node, reports in world.reports.items() if reports]

    def choose(self):
        world, count, pick = self.world, len(self.planned), self.pick
        dead, faults = sorted(world.switches.dead), world.faults
        absent, refusing = sorted(world.switches.absent), sorted(faults.refusing)
        busy, nodes = bool(count), self.nodes
        kinds = {
            "rest": (30 if world.promised else 10, None),
            "create": ([60, 40, 20, 10, 6, 3, 0][count], lambda: self.demand("create")),
            "create_all": (4 * (count < 5), self.create_all),
            "patch": (10 * busy, self.patch),
            "delete": (count, lambda: step("delete", pick(sorted(self.planned)))),
            "cut": (busy * (5 if dead else 16), self.cut),
            "mend": (min(4 * len(dead), 16), lambda: self.mend(dead)),
            "report": (25 * bool(self.late), lambda: step("report", pick(self.late))),
            "wait": (4, lambda: step("wait", pick([0.3, 1, 3, 12, 25]))),
            "apply": (busy * (10 if dead or self.drained else 4), self.apply),
            "drain": (3 * busy, lambda: step("drain", self.target("link", "link", "node"))),
            "undrain": (4 * len(self.drained), lambda: step("undrain", pick(self.drained))),
            "move_backups": (3 * busy, lambda: step("move_backups", pick(range(60)))),
            "groom": (2 * busy, lambda: step("groom", *pick([(2,), (5,), (1,), (2, 2)]))),
            "ungroom": (busy, None),
            "design": (busy, lambda: step("design", pick(_DESIGNS))),
            "check_switch": (1, lambda: step("check_switch", pick(nodes))),
            "leave": (5 * busy, self.leave),
            "redial": (6 * len(absent), lambda: step("redial", pick(absent))),
            "refuse": (2 * busy, lambda: step("refuse", pick(nodes))),
            "accept": (6 * len(refusing), lambda: step("accept", pick(refusing))),
            "lose_rules": (
                1 + 2 * len(refusing),
                lambda: step("lose_rules", pick(refusing or nodes)),
            ),
            "fail_write": (2 * busy, lambda: step("fail_write", **self.after([0, 1, 2]))),
            "fill_disk": (busy, None),
            "free_disk": (10 * faults.is_disk_full, None),
            "kill": (4 * busy, self.kill),
            "mend_everything": (1, None),
        }
        stress = _THEMES[self.theme]
        weights = {
            kind: int(w * stress.get(kind, stress["others"])) for kind, (w, _) in kinds.items()
        }
        kind = pick([kind for kind, weight in weights.items() for _ in range(weight)])
        make = kinds[kind][1]
        return make() if make else step(kind)

    def after(self, counts):
        return _stated({"after": self.pick(counts)})

    def lateness(self):
        return _stated({"late": _one_in(self.pick, 3)})

    def protection(self):
        pick = self.pick
        scheme = pick(["shared"] * 7 + ["none", "dedicated", "dir", "dir", "partial"])
        fields = {"scheme": scheme != "shared" and scheme}
        if scheme == "dir":
            fields["mcfp"] = pick([0, 0, 0.15, 0.3])
        elif scheme != "none":
            fields["failures"] = pick(_COVERS * 3 + _RARE_COVERS)
            fields["best_effort"] = _one_in(pick, 5)
        if scheme == "shared":
            fields["fraction"] = pick([None, None, None, 0.5])
        if scheme == "partial":
            fields["fraction"] = pick([0.5, 0.6, 0.75, 0.25, 1])
        return _stated(fields)

    def path(self, source, target):
        return self.pick(self.world.map.paths(source, target)[:5])

    def demand(self, kind):
        pick = self.pick
        name = next((each for each in _NAMES if each not in self.planned), _NAMES[0])
        ends = _ends(pick, self.nodes)
        bandwidth = pick(_BANDWIDTHS[-3:] if self.theme == "switches away" else _BANDWIDTHS)
        if self.theme == "shared risks" and not _one_in(pick, 4):
            return self.through_the_shared_risk(kind, name)
        fields = {
            "bandwidth": bandwidth != _BANDWIDTHS[0] and bandwidth,
            "protection": self.protection(),
            "working_path": _one_in(pick, 6) and self.path(*ends),
            **(self.limits(ends) if _one_in(pick, 5) else {}),
        }
        return step(kind, name, ends, **_stated(fields), **self.one_way())

    def create_all(self):
        names = [each for each in _NAMES if each not in self.planned][:2]
        made = (self.demand("create") for _ in names)
        asked = zip(names, made, strict=True)
        return step("create_all", *((name, e.arguments[1], e.options) for name, e in asked))

    def limits(self, ends):
        pick = self.pick
        return pick(
            [
                {"priority": pick([1, 7])},
                {"limits": {pick(["hops", "backup_hops"]): pick([1, 2, 3])}},
                {"avoid": {"links": [pick(sorted(self.world.map.links))]}},
                {"backup_path": self.path(*ends)},
                {"diverse_from": sorted(self.planned.keys() - {"c0"})[:1]},
            ]
        )

    def through_the_shared_risk(self, kind, name):
        """It may or may not cover that failure."""
        risk = self.shared_risk()
        if risk.kind == "node":
            ends = _ends(self.pick, [node for node in self.nodes if node != _HUB])
            path = tuple(end + _HUB for end in ends)
        else:
            path = (self.pick(sorted(risk.links)),)
            ends = path[0][:2]
        fields = {
            "bandwidth": self.pick([None, 6, 5]),
            "protection": self.pick([None, {"failures": ["link", risk.kind]}]),
        }
        return step(kind, name, ends, working_path=path, **_stated(fields), **self.one_way())

    def shared_risk(self):
        failures = self.world.map.failures
        return failures.get(_HUB) or failures["duct0"]

    def one_way(self):
        return {"bidirectional": False} if _one_in(self.pick, 2) else {}

    def leave(self):
        """A switch that only passes traffic on is the likelier, since it need hold up nobody."""
        passing = [
            end
            for each in self.planned.values()
            for link in sorted(links_of(each.working))
            for end in self.world.map.ends(link)
            if end not in (each.source, each.target)
        ]
        switch = self.pick(self.nodes + passing * (4 if self.theme == "switches away" else 1))
        return step("leave", switch, **self.after(_EDITS_TAKEN))

    def patch(self):
        pick = self.pick
        old = self.planned[pick(sorted(self.planned))]
        changes = [
            lambda: {"bandwidth": pick(_BANDWIDTHS)},
            lambda: {"working_path": self.path(old.source, old.target)},
            lambda: {"protection": self.protection()},
            lambda: {"working_path": None, "bandwidth": pick(_BANDWIDTHS)},
        ] * 2 + [
            lambda: {"bidirectional": not old.bidirectional},
            lambda: {"target": pick(self.nodes), "working_path": None},
        ]
        return step("patch", old.id, **pick(changes)())

    def apply(self):
        kinds = [
            lambda: self.demand("apply"),
            lambda: step("apply", off=self.target("link")),
            lambda: self.demand("apply"),
            lambda: step("apply", afresh=True),
            lambda: step("apply", drop=self.pick(sorted(self.planned)), afresh=True),
        ]
        return self.pick(kinds)()

    def target(self, *kinds):
        """A link, node or risk group. The more connections it would hit, the likelier it is."""
        kind, failures = self.pick(kinds), self.world.map.failures.values()
        present = [each.present for each in self.world.controller.table.circuits.values()]
        used = [(links_of(each.working), (each.source, each.target)) for each in present]
        names = []
        for each in [each for each in failures if each.kind == kind] or failures:
            hits = sum(bool(each.links & links) and each.id not in ends for links, ends in used)
            names += [each.id] * (1 + 2 * hits**2)
        return self.pick(names)

    def cut(self):
        if self.theme == "shared risks" and not _one_in(self.pick, 3):
            return step("cut", self.shared_risk().id, **self.lateness())
        kinds = ["link"] * (8 if self.theme == "switches away" else 2) + ["node", "srlg"]
        return step("cut", self.target(*kinds), **self.lateness())

    def mend(self, dead):
        whole = [name for name, each in self.world.map.failures.items() if each.links <= {*dead}]
        return step("mend", self.pick(whole), **self.lateness())

    def kill(self):
        waiting, redials = list(self.nodes), ""
        for _ in range(len(waiting) - self.pick([0, 0, 0, 0, 1, 2])):
            redials += waiting.pop(self.pick(range(len(waiting))))
        after = self.pick([None, 0, 1, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 24, 40])
        return step("kill", redials, **({} if after is None else {"after": after}))
