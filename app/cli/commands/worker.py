"""`chancecut worker`."""

import argparse
from typing import Any

from app.cli.flags import add_flags, read_settings
from workers.settings import StartError, WorkerSettings, require_unix


def register(subparsers: Any) -> None:
    text = "add one worker to a service, on any machine that reaches its store"
    parser = subparsers.add_parser("worker", help=text, description=text)
    add_flags(parser, WorkerSettings)
    parser.set_defaults(handler=handle)


def handle(parsed: argparse.Namespace) -> int:
    require_unix("worker")
    from workers import logs
    from workers.kernels import KERNELS
    from workers.store import Store

    settings = read_settings(parsed, WorkerSettings)
    if not settings.redis_url:
        raise StartError("A worker needs --redis-url. `chancecut serve` prints that of its embedded store.")
    logs.configure(settings)
    Store(settings.redis_url).vet()
    from workers.worker import work

    with KERNELS.kept():
        work(settings)
    return 0
