"""The web page, the page that describes the API, and their files."""

from fastapi import APIRouter, HTTPException, Response

from sparemesh_controller.web.page.files import static_files

_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> Response:
    return await static_file("index.html")


@router.get("/docs")
async def api_reference() -> Response:
    return await static_file("docs.html")


@router.get("/static/{name}")
async def static_file(name: str) -> Response:
    media_type = _MEDIA_TYPES.get(name.rpartition(".")[2])
    if name not in static_files() or not media_type:
        raise HTTPException(404, "the page has no such file")
    return Response(static_files()[name], headers=_HEADERS, media_type=media_type)
