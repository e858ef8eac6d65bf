"""`chancecut serve`."""

import argparse
from typing import Any

from app.cli.flags import add_flags, read_settings
from workers.settings import Settings, require_unix


def register(subparsers: Any) -> None:
    text = "start the API, workers and, without --redis-url, an embedded store"
    parser = subparsers.add_parser("serve", help=text, description=text)
    add_flags(parser, Settings)
    parser.set_defaults(handler=handle)


def handle(parsed: argparse.Namespace) -> int:
    require_unix("serve")
    from app.service.launcher import serve

    serve(read_settings(parsed, Settings))
    return 0
