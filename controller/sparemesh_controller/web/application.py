"""The web application of a controller that leads."""

from importlib.metadata import version

from fastapi import FastAPI

from sparemesh_controller.net.security import Security
from sparemesh_controller.services.background import Services
from sparemesh_controller.web.guard import Guard
from sparemesh_controller.web.metrics import Stopwatch, request_histogram
from sparemesh_controller.web.problems import answer_errors_with_problems
from sparemesh_controller.web.routes import (
    agents,
    connections,
    drains,
    events,
    grooming,
    metrics,
    network,
    page,
    plan,
    redesigns,
    traces,
    webhooks,
    what_if,
)


def create_app(services: Services, security: Security) -> FastAPI:
    app = FastAPI(
        title="Sparemesh",
        version=version("sparemesh"),
        docs_url=None,
        redoc_url=None,
        lifespan=lambda _: services.running(),
    )
    app.state.services, app.state.request_times = services, request_histogram()
    app.add_middleware(Guard, security=security)
    app.add_middleware(Stopwatch, histogram=app.state.request_times)
    for resource in (
        connections,
        plan,
        network,
        drains,
        grooming,
        redesigns,
        what_if,
        traces,
        agents,
        events,
        webhooks,
        metrics,
        page,
    ):
        app.include_router(resource.router)
    answer_errors_with_problems(app)
    return app
