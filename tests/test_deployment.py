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
from tests.programs import program

DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
COMMON_NAMES = ("app", "workers", "schemas")
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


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


def install(venv, *requirement):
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
    run(venv / "bin" / "python", "-P", "-m", "pip", "install", *offline, *requirement, env=outside())
    return site


def outside():
    return {name: value for name, value in environment().items() if name != "PYTHONPATH"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files}


def assert_owns_one_name(site, source):
    wanted = contents(source / "chancecut")
    for name in COMMON_NAMES:
        wanted |= {"_command" / (name / path): content for path, content in contents(source / name).items()}
    assert contents(site / "chancecut") == wanted
    assert {path.name for path in site.iterdir()} == {
        "borrowed.pth",
        "chancecut",
        f"chancecut-{VERSION}.dist-info",
    }


def plant(folder, form):
    """Give a user an `app`, `workers` and `schemas` of their own, in a form such as "{}.py"."""
    for name in COMMON_NAMES:
        path = folder / form.format(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("print('theirs')")
    return folder


def assert_lives_beside_a_user(venv, site, tmp_path):
    python = venv / "bin" / "python"
    # Folders without an __init__.py give way to a package anywhere on the path, so they are hidden first.
    bare = plant(tmp_path / "bare", "{}/views.py")
    (bare / "chancecut").mkdir()  # as the folder of a clone is called
    theirs = "import chancecut; chancecut.Client; import app.views, workers.views, schemas.views"
    assert run(python, "-c", theirs, cwd=bare, env=outside()).split() == ["theirs"] * 3

    plant(site, "{}/__init__.py")
    variables = outside() | {"PYTHONPATH": str(plant(tmp_path / "path", "{}.py"))}
    for folder in (bare, plant(tmp_path / "files", "{}.py"), plant(tmp_path / "packages", "{}/__init__.py")):
        for command in ([venv / "bin" / "chancecut"], [python, "-m", "chancecut"]):
            assert run(*command, "--version", cwd=folder, env=variables) == f"chancecut {VERSION}\n"
    return variables


def test_a_wheel_made_from_the_sdist_serves_and_solves_beside_a_users_app(source, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    venv = tmp_path / "venv"
    site = install(venv, next(tmp_path.glob("*.whl")))
    python, example = venv / "bin" / "python", ROOT / "examples" / "tpmc.json"

    assert_owns_one_name(site, source)
    variables = assert_lives_beside_a_user(venv, site, tmp_path)
    # The cache of kernels is keyed on content. Borrowing it saves compiling anew.
    shutil.copytree(ROOT / "chancecut", site / "chancecut", dirs_exist_ok=True)
    (compile_step,) = (shlex.split(line) for line in instructions("RUN") if line.startswith("python "))
    run(python, *compile_step[1:], cwd=tmp_path, env=variables)
    with serving(command=[str(venv / "bin" / "chancecut")], variables=variables) as served:
        assert served.solve(json.loads(example.read_text()))["result"]["status"] == "optimal"
        for page in ("/", "/page/main.js", "/docs"):
            assert served.client.get(page).status_code == 200
        assert "theirs" not in served.log()
    # An engine in a process of its own is the one child that is no fork.
    isolated = (
        "import sys, psutil, chancecut.engines.calls as calls, chancecut.__main__ as command\n"
        "calls.always_isolated.set(); sys.exit(command.main() or not psutil.Process().children())"
    )
    solve = ["solve", example, "--method", "plain"]
    assert "optimal" in run(python, "-c", isolated, *solve, cwd=tmp_path / "files", env=variables)


def test_an_install_from_git_has_the_same_files(source, tmp_path):
    git = [program("git"), "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in ("init -q", "add .", "commit -qm test"):
        run(*git, *words.split(), cwd=source)

    site = install(tmp_path / "venv", f"git+file://{source}")

    assert_owns_one_name(site, source)
    assert_lives_beside_a_user(tmp_path / "venv", site, tmp_path)


def test_an_editable_install_follows_the_clone_and_hides_nothing(source, tmp_path):
    shutil.copytree(ROOT / ".editable", source / ".editable")
    venv = tmp_path / "venv"

    variables = assert_lives_beside_a_user(venv, install(venv, "--editable", source), tmp_path)

    (source / "app" / "version.py").write_text("version = lambda: 'edited'")
    assert run(venv / "bin" / "chancecut", "--version", env=variables) == "chancecut edited\n"


@pytest.mark.parametrize("module", ["app", "chancecut"])
def test_a_clone_runs_without_an_install(module):
    assert run(sys.executable, "-m", module, "--version", cwd=ROOT, env=outside()) == f"chancecut {VERSION}\n"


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


def test_the_commands_of_the_compose_file_make_a_service_that_keeps_its_jobs(tmp_path):
    program("redis-server")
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
