"""The web application of a standby, which sends clients to the leader."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from starlette.routing import Route, request_response

from sparemesh_controller.net.security import Security
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.web.guard import Guard
from sparemesh_controller.web.metrics import scraped
from sparemesh_controller.web.problems import problem


def create_standby_app(leadership: Leadership, security: Security) -> FastAPI:
    app = FastAPI(openapi_url=None)

    async def own_metrics(request: Request) -> Response:
        """Prometheus follows redirects, and would count the leader's figures twice."""
        return scraped(request, (), leads=False)

    guarded = Guard(request_response(own_metrics), security)
    app.routes.append(Route("/metrics", guarded, methods=["GET"]))

    @app.api_route("/healthz", methods=["GET", "HEAD"])
    async def health() -> Response:
        return JSONResponse({"ready": False, "standby": True, "leader": leadership.leader})

    @app.api_route("/{path:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])
    async def elsewhere(request: Request) -> Response:
        if not (leader := leadership.leader):
            return problem(
                503,
                "standby",
                "no controller leads at the moment",
                {"Retry-After": "1", "Sparemesh-Leader": ""},
            )
        target = (
            leader
            + request.scope["raw_path"].decode("latin-1")
            + f"?{request.url.query}".rstrip("?")
        )
        return problem(
            307,
            "standby",
            f"the leader is {leader}",
            {"Location": target, "Sparemesh-Leader": leader},
        )

    return app
