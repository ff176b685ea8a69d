"""The page's files."""

from functools import partial
from importlib.resources import files

from aiohttp import web

_FILES = {
    "/": ("index.html", "text/html"),
    "/static/page.css": ("page.css", "text/css"),
    "/static/icon.svg": ("icon.svg", "image/svg+xml"),
    **{
        f"/static/{name}.js": (f"{name}.js", "text/javascript")
        for name in ("page", "parts", "hits", "explanation", "cluster")
    },
}

SECURITY_HEADERS = {
    # Trusted types make the browser refuse any string as HTML, so users' text can only be text.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none';"
        " require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def asset_routes() -> list[web.RouteDef]:
    folder = files(__package__) / "static"
    return [
        web.get(path, partial(_serve, (folder / name).read_bytes(), content_type))
        for path, (name, content_type) in _FILES.items()
    ]


async def _serve(body: bytes, content_type: str, request: web.Request) -> web.Response:
    headers = {"Cache-Control": "no-cache"}
    return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)
