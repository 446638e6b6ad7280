"""A user's router as a scheme. Nothing that it says is used before it has been checked."""

from collections.abc import Callable, Set
from functools import lru_cache

from sparemesh.capacity.claim import Claim, claim_of
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError, RefusalError
from sparemesh.model.demand import PATH_PAIR_SCHEMES, Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Reason, Route
from sparemesh.plugins.loading import Plugin
from sparemesh.plugins.state import RouterState
from sparemesh.schemes.limits import breach
from sparemesh.schemes.switchable import obstacle
from sparemesh.verifier import verify

Router = Callable[[RouterState, Demand], Connection]
_OF_ROUTES = ("working", "backup", "allocation", "unprotected", "working_channel", "backup_channel")
_MOST_REMEMBERED = 20_000
_TERMS = [key for key in Demand.model_fields if key != "id"]


def builtin(state: RouterState, demand: Demand) -> Connection:
    """The schemes themselves, to set beside a user's router."""
    return state.route(demand)


class CheckedRouter:
    """Call it as any scheme. It raises `PluginError` for an answer that cannot be used."""

    def __init__(self, router: str | Router | Plugin) -> None:
        self.plugin = Plugin.of("router", router)

    def __call__(self, ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
        return self.checked(ledger, demand, unavailable, self.ask(ledger, demand, unavailable))[0]

    def ask(self, ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
        """Its routes, on the demand as that was asked, and as yet unchecked."""
        if type(demand) is not Demand:
            demand = demand.as_demand()
        if demand.is_local:
            return Connection.planned(demand, [Route(links=(), bandwidth=demand.bandwidth)])
        try:
            answer = self.plugin.ask(RouterState(ledger, unavailable), demand)
        except RefusalError as refusal:
            raise _well_formed(refusal) from None
        except (Exception, SystemExit) as error:
            raise self.plugin.failed(_named(demand), error) from error
        if not isinstance(answer, Connection) or answer.status != "planned":
            got = "a blocked one" if isinstance(answer, Connection) else type(answer).__name__
            why = f"it must return a planned Connection or raise RefusalError, but returned {got}"
            raise self.plugin.failed(_named(demand), why)
        given = vars(answer)
        if vars(demand).items() <= given.items() and not answer.reason:
            return answer
        return Connection.planned(demand, ()).replace(**{key: given[key] for key in _OF_ROUTES})

    def checked(
        self, ledger: Ledger, demand: Demand, unavailable: Set[str], answer: Connection
    ) -> tuple[Connection, Claim]:
        """The answer and what it holds, if the network as it is now can take it."""
        connection, claim = self.sound(ledger, demand, unavailable, answer)
        if shortage := ledger.shortage(connection, claim):
            raise self.overbooked(demand, shortage)
        return connection, claim

    def sound(
        self, ledger: Ledger, demand: Demand, unavailable: Set[str], answer: Connection
    ) -> tuple[Connection, Claim]:
        """The same, but for capacity."""
        topology = ledger.topology
        if demand.protection.best_effort or answer.uncovered is not None:
            answer = answer.replace(uncovered=topology.uncovered(demand))
        try:
            answer = _in_plain_values(answer)
            claim = _sound_claim(topology, answer)
            routes = answer.working + answer.backup if unavailable else ()
            if dead := {link for route in routes for link in route.links} & set(unavailable):
                raise InputError(f"it takes link {min(dead)}, which is down")
            if (demand.is_limited or demand.id in ledger.named_by) and (
                beyond := breach(ledger, answer)
            ):
                raise InputError(beyond.message)
        except InputError as error:
            raise self.plugin.failed(_named(demand), f"its answer is unsound: {error}") from None
        return answer, claim

    def overbooked(self, demand: Demand, shortage: RefusalError) -> InputError:
        why = f"its answer does not fit: {shortage.message}; raise RefusalError where nothing does"
        return self.plugin.failed(_named(demand), why)


def _named(demand: Demand) -> str:
    return f"demand {demand.id} from {demand.source} to {demand.target}"


def _well_formed(refusal: RefusalError) -> RefusalError:
    """Without details that a plan or an answer could not hold."""
    message, code = str(refusal.message), str(refusal.code)
    try:
        reason = Reason.parse({"code": code, "message": message} | refusal.details)
    except InputError:
        return RefusalError(message, code=code)
    return RefusalError(**reason.to_data())


def _in_plain_values(answer: Connection) -> Connection:
    """`replace` does not validate, so lists and NumPy's values may have been put in."""
    given, roles = vars(answer), _OF_ROUTES[:2]
    are_lists = all(isinstance(given[role], list | tuple) for role in roles)
    if not are_lists or not all(type(each) is Route for role in roles for each in given[role]):
        raise InputError("working and backup must be made of Routes")
    if all(given[key] is None for key in _OF_ROUTES[2:]) and all(
        type(given[role]) is tuple and all(map(_is_plain, given[role])) for role in roles
    ):
        return answer
    routes = {
        role: [{"links": each.links, "bandwidth": each.bandwidth} for each in given[role]]
        for role in roles
    }
    return Connection.parse(given | routes)


def _is_plain(route: Route) -> bool:
    is_path = type(route.links) is tuple and {*map(type, route.links)} <= {str}
    return is_path and type(route.bandwidth) is float


def _sound_claim(topology: Topology, answer: Connection) -> Claim:
    """Most answers are a plain pair of paths that has been seen before."""
    known, given = _claims_in(topology), vars(answer)
    if answer.allocation is not None:
        return _verified_claim(topology, answer)
    key = tuple(map(given.get, (*_TERMS, *_OF_ROUTES)))
    if claim := known.get(key):
        # A channel is held in its connection's name.
        return claim_of(topology, answer) if claim.channels else claim
    claim = _verified_claim(topology, answer)
    if len(known) >= _MOST_REMEMBERED:
        known.clear()
    known[key] = claim
    return claim


def _verified_claim(topology: Topology, answer: Connection) -> Claim:
    for route in answer.working + answer.backup:
        topology.index.walk(answer.source, answer.target, route.links)
    if answer.backup and answer.protection.scheme == "none":
        raise InputError("scheme none has no backup")
    if not _is_plainly_sound(topology, answer):
        alone = Plan.model_construct(network=_without_capacities(topology), connections=(answer,))
        if violations := verify(alone).violations:
            raise InputError(violations[0].message.removeprefix(f"connection {answer.id}: "))
        if why := obstacle(answer, topology):
            raise InputError(why)
    return claim_of(topology, answer)


def _is_plainly_sound(topology: Topology, answer: Connection) -> bool:
    """The usual answer, which is far quicker to check here than by a replay of every failure."""
    extras = (getattr(answer, key) for key in _OF_ROUTES[2:])
    is_pair = answer.protection.scheme in PATH_PAIR_SCHEMES and all(each is None for each in extras)
    if not is_pair or len(answer.working) != 1 or len(answer.backup) > 1:
        return False
    (working,) = answer.working
    if working.bandwidth != answer.bandwidth or answer.working_path not in (None, working.links):
        return False
    failures = topology.failures_hitting(
        answer, topology.arcs(answer.source, working.links)
    ).tolist()
    cut = {topology.link_ids[link] for index in failures for link in topology.failures[index].links}
    return len(answer.backup) == bool(cut) and all(
        route.bandwidth == answer.promised_bandwidth and cut.isdisjoint(route.links)
        for route in answer.backup
    )


@lru_cache(maxsize=8)
def _claims_in(topology: Topology) -> dict[object, Claim]:
    return {}


@lru_cache(maxsize=8)
def _without_capacities(topology: Topology) -> Network:
    """The ledger judges room, beside all the others. A channel's size rests on its link's."""
    links = (
        link if link.channels else link.replace(capacity=None) for link in topology.network.links
    )
    return topology.network.replace(links=tuple(links))
