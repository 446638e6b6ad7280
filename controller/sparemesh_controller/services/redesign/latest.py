"""The controller keeps only the latest redesign, and only in memory."""

from sparemesh.design.settings import DesignSettings
from sparemesh.errors import InputError, RefusalError
from sparemesh.model.network import NetworkIndex
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.services.redesign.job import Job

MOST_SECONDS = 600


class LatestRedesign:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._job: Job | None = None

    async def start(self, settings: DesignSettings) -> Job:
        if settings.time_limit > MOST_SECONDS:
            raise InputError(f"time_limit can be {MOST_SECONDS} s at most")
        present = await self._writer.ask(Controller.plan)
        index = NetworkIndex(present.network)
        for link in settings.weights or ():
            index.link(link)
        if self._job and self._job.status.state == "running":
            message = f"redesign {self._job.status.id} is still running; wait for it, or delete it"
            raise RefusalError(message, code="redesign_running")
        self._job = Job(present, settings)
        return self._job

    def find(self, redesign_id: str) -> Job | None:
        return self._job if self._job and self._job.status.id == redesign_id else None

    def forget(self, job: Job) -> None:
        job.cancel()
        self._job = None
