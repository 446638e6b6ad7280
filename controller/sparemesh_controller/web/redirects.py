"""The web application of a standby, which sends clients to the leader."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.web.problems import problem


def create_standby_app(leadership: Leadership) -> FastAPI:
    app = FastAPI(openapi_url=None)

    @app.get("/healthz")
    async def health() -> Response:
        return JSONResponse({"ready": False, "standby": True, "leader": leadership.leader})

    @app.api_route("/{path:path}", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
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
