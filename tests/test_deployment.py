"""Installs outside the checkout, and the container files' steps and commands as processes."""

import contextlib
import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import httpx
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from benchmarks.serving import ROOT, environment, free_port, serving, until
from tests import puppet

DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
PACKAGES = ("app", "workers", "schemas", "chancecut")


def run(*command, **how):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=600, **how)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


@pytest.fixture
def source(tmp_path):
    """What the Dockerfile copies."""
    folder = tmp_path / "source"
    folder.mkdir()
    for line in instructions("COPY"):
        for name in line.split()[:-1]:
            assert f"!{name}\n" in (ROOT / ".dockerignore").read_text()
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(ROOT / name, folder)
    return folder


def install(requirement, venv):
    """Install into a fresh environment that borrows this one's dependencies."""
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    site = Path(sysconfig.get_path("purelib", vars={"base": venv}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--disable-pip-version-check",
    ]
    run(venv / "bin" / "python", "-P", "-m", "pip", "install", *offline, requirement, env=outside())
    return site


def outside():
    return {name: value for name, value in environment().items() if name != "PYTHONPATH"}


def contents(root):
    files = (path for package in PACKAGES for path in (root / package).rglob("*") if path.is_file())
    return {path.relative_to(root): path.read_bytes() for path in files if "__pycache__" not in path.parts}


def test_installed_from_a_wheel_or_from_git_it_serves_and_solves(source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", "test", cwd=source)

    from_git = install(f"git+file://{source}", tmp_path / "git")
    from_wheel = install(next(tmp_path.glob("*.whl")), tmp_path / "wheel")

    assert contents(from_git) == contents(from_wheel) == contents(source)
    assert run(tmp_path / "git" / "bin" / "chancecut", "--version", env=outside()).startswith("chancecut ")
    # The cache of kernels is keyed on content. Borrowing it saves compiling anew.
    shutil.copytree(ROOT / "chancecut", from_wheel / "chancecut", dirs_exist_ok=True)
    with serving(command=[str(tmp_path / "wheel" / "bin" / "chancecut")], variables=outside()) as served:
        job = served.solve(json.loads((ROOT / "examples" / "tpmc.json").read_text()))
        assert job["result"]["status"] == "optimal"
        assert served.client.get("/docs").status_code == 200


def test_the_pins_satisfy_the_project_and_name_no_registry():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = {}
    for name, wanted in [
        ("requirements.txt", project["dependencies"]),
        ("requirements-dev.txt", project["optional-dependencies"]["dev"]),
    ]:
        lines = [line for line in (ROOT / name).read_text().splitlines() if not line.startswith(("#", "-r "))]
        pins |= dict(re.fullmatch(r"([\w-]+)==([\w.]+)(?:;.*)?", line).groups() for line in lines)
        for requirement in map(Requirement, wanted):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_run_repairs_a_broken_install_and_works_from_any_folder(tmp_path):
    clone, elsewhere = tmp_path / "a clone", tmp_path / "elsewhere"
    for folder, text in [
        (clone, "import sys; print(open(sys.argv[1]).read())"),
        (elsewhere, "raise SystemExit(9)"),
    ]:
        (folder / "app").mkdir(parents=True)
        (folder / "app" / "__init__.py").touch()
        (folder / "app" / "__main__.py").write_text(text)
    shutil.copy(ROOT / "run", clone)
    (elsewhere / "input.txt").write_text("found")
    how = {"cwd": elsewhere, "env": outside() | {"PYTHON": sys.executable, "PIP_NO_INDEX": "1"}}
    (clone / ".venv" / "bin").mkdir(parents=True)  # as a Ctrl-C leaves it

    (clone / "requirements.txt").write_text("./absent.whl")
    assert subprocess.run([clone / "run", "input.txt"], capture_output=True, **how).returncode != 0
    assert (clone / ".venv" / ".installing").exists()
    (clone / "requirements.txt").write_text("")

    assert run(clone / "run", "input.txt", **how) == "found\n"
    assert subprocess.run([clone / "run", "input.txt"], capture_output=True, **how).stderr == b""


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
def test_the_commands_of_the_compose_file_make_a_service_that_keeps_its_jobs(tmp_path):
    password, api_key, port, redis_port = "s3cret-password", "s3cret-key", free_port(), free_port()
    text = (ROOT / "docker-compose.yml").read_text().replace("@redis:6379", f"@127.0.0.1:{redis_port}")
    text = re.sub(r"\$\{REDIS_PASSWORD.*?\}", password, re.sub(r"\$\{CHANCECUT_API_KEYS.*?\}", api_key, text))
    services = yaml.safe_load(text)["services"]
    image = dict(pair.split("=") for line in instructions("ENV") for pair in shlex.split(line))
    image |= {"CHANCECUT_HOST": "127.0.0.1", "CHANCECUT_PORT": str(port), "NUMBA_CACHE_DIR": str(tmp_path)}
    health_check = [sys.executable, *json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])[1:]]
    commands = {name: [*puppet.COMMAND, *services[name]["command"]] for name in ("api", "worker")}
    commands["redis"] = [*services["redis"]["command"], "--bind", "127.0.0.1", "--port", str(redis_port)]

    def healthy():
        return subprocess.run(health_check, env=environment(**image), capture_output=True).returncode == 0

    with contextlib.ExitStack() as stack:
        log = stack.enter_context((tmp_path / "log").open("a"))
        headers = {"Authorization": f"Bearer {api_key}"}
        client = stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False, timeout=90)
        )

        def start(name):
            variables = environment(**image, **services[name].get("environment", {}))
            process = subprocess.Popen(commands[name], env=variables, cwd=tmp_path, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        def accepted():
            with contextlib.suppress(httpx.TransportError):
                return client.post("/solve", json=puppet.body()).headers.get("location")

        api, redis = start("api"), start("redis")
        location = until(accepted)
        assert not healthy()  # there is no worker yet
        redis.kill()
        redis.wait()
        outage = client.get(location)
        worker, _ = start("worker"), start("redis")
        until(healthy)

        assert client.get(location, params={"wait": 60}).json()["result"]["status"] == "optimal"
        for process in (worker, api):
            process.send_signal(signal.SIGTERM)
            assert process.wait(20) == 0

    assert outage.status_code == 503
    assert "s3cret" not in outage.text + (tmp_path / "log").read_text()
    assert instructions("USER") == ["10001"]
    assert re.fullmatch(r"python:\d+\.\d+\.\d+-.*", instructions("FROM")[0])
