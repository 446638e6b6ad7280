"""One redesign, from its start in the background to the move."""

import secrets
import subprocess
import sys
import threading
from contextlib import suppress

from sparemesh.design.settings import DesignSettings
from sparemesh.errors import RefusalError
from sparemesh.grooming.editing import keep_pipes
from sparemesh.model.base import Model
from sparemesh.model.plan import Plan, Reason
from sparemesh_api.redesigns import Proposal, Redesign
from sparemesh_controller.connections.protection_state import clear_of, routes_of
from sparemesh_controller.core.controller import Controller

_WORKER = (
    sys.executable,
    "-P",
    "-X",
    "utf8",
    "-m",
    "sparemesh_controller.services.redesign.worker",
)
_LOST = Reason(code="redesign_failed", message="the redesign stopped; see the controller's log")


class Task(Model):
    plan: Plan
    settings: DesignSettings


class News(Model):
    progress: str | None = None
    proposal: Proposal | None = None
    reason: Reason | None = None


class Job:
    """`status` is replaced whole, never changed, so any thread may read it."""

    def __init__(self, present: Plan, settings: DesignSettings) -> None:
        self.status = Redesign(id=f"r-{secrets.token_hex(4)}", settings=settings)
        # A session of its own keeps a terminal's Ctrl-C from it; it ends when its input closes.
        self._worker = subprocess.Popen(
            _WORKER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        task = Task.model_construct(plan=present, settings=settings)
        threading.Thread(target=self._follow, args=(task,), name="redesign", daemon=True).start()

    def cancel(self) -> None:
        self._worker.kill()

    def apply(self, controller: Controller, *, dry_run: bool) -> Redesign:
        """Move to the proposal, on the writer's thread.

        A connection that was made, changed or removed since the start stays as it is now. The
        result is verified and ordered afresh, like any other plan.
        """
        status = self.status
        if status.reason:
            culprits = status.reason.to_data()
            raise RefusalError(culprits.pop("message"), **culprits)
        if status.proposal is None:
            raise RefusalError(f"redesign {status.id} is still running", code="redesign_running")
        if status.state == "applied":
            return status
        held, unavailable = controller.table.planned.connections, controller.conditions.unavailable
        moves = [move for move in status.proposal.moves if held.get(move.before.id) == move.before]
        for move in moves:
            routes = routes_of(move.before) + routes_of(move.after)
            if move.before.id in controller.table.displaced or not clear_of(routes, unavailable):
                raise RefusalError(
                    f"a failure or drain touches the routes of connection {move.before.id};"
                    " apply the redesign once that is over",
                    code="link_unavailable",
                )
        present, new = controller.plan(), {move.after.id: move.after for move in moves}
        connections = tuple(new.get(each.id, each) for each in present.connections)
        wanted = keep_pipes(present, present.replace(connections=connections))
        applied = controller.apply(wanted, dry_run=dry_run, is_design=True)
        status = status.replace(moved=applied.changed)
        if not dry_run:
            self.status = status = status.replace(state="applied")
        return status

    def _follow(self, task: Task) -> None:
        last = News()
        with suppress(OSError, ValueError), self._worker as worker:
            assert worker.stdin
            assert worker.stdout
            worker.stdin.write(task.model_dump_json(exclude_none=True).encode() + b"\n")
            worker.stdin.flush()
            for line in worker.stdout:
                last = News.model_validate_json(line)
                if last.progress:
                    self.status = self.status.replace(progress=last.progress)
        reason = last.reason or (None if last.proposal else _LOST)
        self.status = self.status.replace(
            state="failed" if reason else "ready",
            progress=None,
            proposal=last.proposal,
            reason=reason,
        )
