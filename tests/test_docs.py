"""Runs the examples of the manual, page by page, in a scratch folder and against a live service.

`sh` commands must exit 0, `python` blocks share a namespace, and `json` blocks must parse and, where they
are problems, be valid. A block after `<!-- not run: the reason -->` is left out.
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from app.cli.main import build_parser, main
from chancecut.solving.instance import Instance
from schemas.requests import problem_fields
from tests.programs import program
from tests.service import shared_service

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OURS = re.compile(r"(?:\w+=\S+ +)*(?:chancecut|\./run) +(.*)", re.DOTALL)


def commands(block):
    """Split at line ends outside quotes."""
    pending = ""
    for line in block.replace("\\\n", " ").splitlines(keepends=True):
        pending += line
        with contextlib.suppress(ValueError):
            if shlex.split(pending, comments=True):
                yield pending.strip()
            pending = ""
    assert not pending, f"a quote is left open: {pending}"


def run_command(command):
    ours = OURS.fullmatch(command)
    words = shlex.split(ours[1], comments=True) if ours else []
    if words[:1] in (["serve"], ["worker"]):  # they run until they are stopped, and have tests of their own
        build_parser().parse_args([word for word in words if word != "&"])
    elif words[:1] == ["test"]:
        assert (ROOT / "run").exists()
    elif ours and not re.search(r"[|<>$&;*]|--help|--version", command) and not re.match(r"\w+=", command):
        assert main(words) == 0, command
    else:
        if "curl " in command:
            program("curl")
        # Without --fail, curl exits 0 on a refusal.
        prelude = f'chancecut() {{ {shlex.quote(sys.executable)} -m app "$@"; }}\n' + (
            "" if "--fail" in command else 'curl() { command curl --fail "$@"; }\n'
        )
        script = prelude + command.replace("./run ", "chancecut ")
        shell = [program("bash"), "-eo", "pipefail", "-c", script]
        done = subprocess.run(shell, capture_output=True, timeout=300)
        assert done.returncode == 0, f"{command}\n{done.stdout[-1000:]}\n{done.stderr[-1000:]}"


def check_json(block):
    document = json.loads(block)
    if isinstance(document, dict) and "state" not in document and {"kind", "problem"} & document.keys():
        instance = Instance(problem_fields(document if "kind" in document else document["problem"]))
        instance.read_options({} if "kind" in document else document.get("options", {}))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text()
    for link in re.findall(r"\]\((?!https?:|#)([\w./-]+\.\w+)(?:#[\w-]+)?\)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("CHANCECUT_URL", shared_service().url)
    namespace = {}
    for excuse, language, block in BLOCK.findall(text):
        if excuse:
            continue
        block = re.sub(r"(http://)?(127\.0\.0\.1|localhost):8000", shared_service().url, block)
        if language in ("sh", "bash"):
            for command in commands(block):
                run_command(command)
        elif language == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif language == "json":
            check_json(block)
