"""The web application: every module of this package that has a `router`."""

import pkgutil
from importlib import import_module
from importlib.metadata import version

from fastapi import FastAPI

from sparemesh_controller import rest
from sparemesh_controller.metrics import Stopwatch, request_histogram
from sparemesh_controller.rest.guard import Guard
from sparemesh_controller.rest.problems import answer_errors_with_problems
from sparemesh_controller.settings import Settings
from sparemesh_controller.writer import Writer


def create_app(writer: Writer, settings: Settings) -> FastAPI:
    """A router that needs work done in the background has a lifespan of its own."""
    app = FastAPI(title="Sparemesh", version=version("sparemesh"), docs_url=None, redoc_url=None)
    app.state.writer, app.state.settings = writer, settings
    app.add_middleware(Guard, security=settings.security)
    app.state.request_times = request_histogram()
    app.add_middleware(Stopwatch, histogram=app.state.request_times)
    for module in pkgutil.iter_modules(rest.__path__):
        if router := getattr(import_module(f"{rest.__name__}.{module.name}"), "router", None):
            app.include_router(router)
    answer_errors_with_problems(app)
    return app
