"""`chancecut jobs`, `watch` and `stop`."""

import argparse
import json
from dataclasses import asdict
from itertools import islice
from typing import Any

from app.cli import arguments


def register(subparsers: Any) -> None:
    listing = arguments.add_command(subparsers, "jobs", "list a service's jobs, newest first", list_jobs)
    listing.add_argument("--limit", type=int, default=20, metavar="N", help="default %(default)s")
    listing.add_argument("--json", action="store_true", help="print the jobs as JSON")
    watching = arguments.add_command(subparsers, "watch", "follow a job and show its result", watch)
    stopping = arguments.add_command(
        subparsers, "stop", "end a job's search and keep its best solution", stop
    )
    for parser in (watching, stopping):
        parser.add_argument("id", metavar="ID", help="the job's id")
    arguments.add_result_forms(watching)
    for parser in (listing, watching, stopping):
        arguments.add_service(parser, needed=True)


def list_jobs(parsed: argparse.Namespace) -> int:
    from app.cli.summary import columns, number, percent

    with arguments.connect(parsed) as client:
        jobs = list(islice(client.jobs(), max(0, parsed.limit)))
    rows = [["id", "kind", "state", "created", "objective", "gap"]]
    for job in jobs:
        objective, gap = (job.progress.objective, job.progress.gap) if job.progress else (None, None)
        rows.append([job.id, job.kind, job.state, f"{job.created_at[:19]}Z", number(objective), percent(gap)])
    print(json.dumps([asdict(job) for job in jobs]) if parsed.json else "\n".join(columns(rows)))
    return 0


def watch(parsed: argparse.Namespace) -> int:
    """Ctrl-C ends the watching; the job goes on."""
    from app.cli import solving

    solving.check_outputs(parsed, [])
    with arguments.connect(parsed) as client, solving.live_progress(f"job {parsed.id} is queued") as show:
        result = client.wait(parsed.id, on_progress=show)
    return (solving.report_cuts if isinstance(result, dict) else solving.report)(parsed, result)


def stop(parsed: argparse.Namespace) -> int:
    with arguments.connect(parsed) as client:
        job = client.stop(parsed.id)
    print(f"job {job.id} is {job.state if job.ended else 'stopping'}")
    return 0
