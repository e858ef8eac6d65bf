"""The web page, its scripts, and the examples that it offers."""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Response

from chancecut.files import samples
from chancecut.files.wire import plain_json
from chancecut.solving import registry

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[1] / "page"
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
def page() -> Response:
    return asset("index.html")


@router.get("/page/examples.json")
def examples() -> Response:
    return Response(_examples(), media_type="application/json")


@router.get("/page/kinds.json")
def kinds() -> dict[str, dict[str, bool]]:
    return {
        name: {"evaluation": kind.trials is not None, "frontier": kind.risk_parameter is not None}
        for name, kind in registry.kinds().items()
    }


@router.get("/page/{name}")
def asset(name: str) -> Response:
    path = next(
        (path for path in _FOLDER.iterdir() if path.name == name and path.suffix in _MEDIA_TYPES), None
    )
    if path is None:
        raise HTTPException(404, "The page has no such file.")
    return Response(path.read_bytes(), 200, _HEADERS, _MEDIA_TYPES[path.suffix])


@cache
def _examples() -> str:
    portfolio = {
        "title": "Portfolio from a CSV of returns",
        "model": samples.PORTFOLIO_MODEL,
        "tables": {"returns.csv": samples.returns_csv()},
        "fresh": {"fresh.csv": samples.returns_csv(fresh=True)},
    }
    kinds = [
        {"title": f"A small {name}", "model": _readable(kind.example)}
        for name, kind in registry.kinds().items()
    ]
    return json.dumps([portfolio, *kinds])


def _readable(problem: Any) -> str:
    """Indented JSON with each list of plain values on one line."""
    text = json.dumps(plain_json(problem), indent=2)
    return re.sub(r"\[[^\[\]{}]*\]", lambda values: json.dumps(json.loads(values[0])), text)
