"""Logging what the user of a call must be told. The calls inside that call keep quiet."""

import inspect
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from sparemesh.idle.call import Call, Event, options_in
from sparemesh.idle.table import warnings_for
from sparemesh.model.base import Model
from sparemesh.model.demand import Protection
from sparemesh.model.plan import Plan
from sparemesh.verifier import only_on_paper
from sparemesh.verifier.ceilings import check_ceilings
from sparemesh.verifier.contention import has_mixed_covers

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)
_outermost: ContextVar[Call | None] = ContextVar("outermost", default=None)


@contextmanager
def watching(call: Call) -> Iterator[Call]:
    """Warn of what is known to be idle, and after the block of what its `result` shows to be."""
    if _outermost.get():
        yield call
        return
    token = _outermost.set(call)
    try:
        _log_idle(call)
        yield call
        _log_idle(call)
    finally:
        _outermost.reset(token)
    if isinstance(call.result, Plan):
        _log_what_holds_only_on_paper(call.result)


def not_yet_said(warnings: Iterable[str]) -> Iterator[str]:
    """Each begins with its key, which is respelled as the user gave it in the watched call."""
    call = _outermost.get() or Call("")
    for message in warnings:
        if message not in call.warned:
            call.warned.add(message)
            key, space, rest = message.partition(" ")
            yield call.flags.get(key, key) + space + rest


def _log_idle(call: Call) -> None:
    for message in not_yet_said(warnings_for(call)):
        _log.warning("%s", message)


def _needs_replay(plan: Plan) -> bool:
    """Most plans do not: a scheme's own routes hold, and so does one cover for all."""
    is_solved = plan.proof and any(each.protection.scheme == "partial" for each in plan.connections)
    return bool(is_solved) or has_mixed_covers(plan.connections)


def _log_what_holds_only_on_paper(plan: Plan) -> None:
    warnings = list(only_on_paper(plan) if _needs_replay(plan) else check_ceilings(plan))
    for code in dict.fromkeys(each.code for each in warnings):
        first, *others = (each for each in warnings if each.code == code)
        more = f" (and {len(others):,} more like it, which `verify` lists)" if others else ""
        _log.warning("%s%s", first.message, more)


def note(event: Event) -> None:
    if call := _outermost.get():
        call.events.add(event)


def watched(
    operation: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Watch a public function, whose options are its keywords and the fields of its settings."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        signature = inspect.signature(function)

        @wraps(function)
        def watched_function(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            given = {
                name: value
                for name, value in signature.bind(*args, **kwargs).arguments.items()
                if value is not signature.parameters[name].default
            }
            with watching(_call_of(operation, given)) as call:
                call.result = result = function(*args, **kwargs)
            return result

        return watched_function

    return decorate


def _call_of(operation: str, arguments: Mapping[str, Any]) -> Call:
    options = dict(arguments)
    plan, network = options.pop("plan", None), options.pop("network", None)
    protection, scenarios = options.pop("protection", Protection()), options.pop("scenarios", ())
    for settings in [*scenarios, *(each for each in options.values() if isinstance(each, Model))]:
        options |= options_in(settings)
    options.pop("protection", None)
    options |= protection.model_dump(exclude_unset=True)
    uses_demands = network and (not scenarios or options.get("weighted"))
    return Call(
        operation,
        options,
        network or plan.network,
        network.demands if uses_demands else options.get("demands", ()),
        protection,
        held=plan.connections if plan else (),
        simulated=[each.protection for each in scenarios],
    )
