"""Flags, variables and host names."""

from dataclasses import fields

import pytest

from app.cli.flags import flag, read_settings
from app.cli.main import build_parser, main
from app.service import hosts
from benchmarks.serving import ROOT
from workers.settings import Settings


def test_a_flag_beats_a_variable_which_beats_the_default(monkeypatch):
    for name, value in {"PORT": "1", "WORKERS": "7", "API_KEYS": "a, b", "ALLOW_ANONYMOUS": "yes"}.items():
        monkeypatch.setenv(f"CHANCECUT_{name}", value)

    settings = read_settings(build_parser().parse_args(["serve", "--port", "2"]), Settings)

    assert settings == Settings(port=2, workers=7, api_keys=("a", "b"), allow_anonymous=True)
    assert (settings.host, settings.keep_seconds) == ("127.0.0.1", 30 * 24 * 3600)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["serve", "--port", "eighty"], "--port must be a whole number from 0 to 65535"),
        (["serve", "--keep-days", "nan"], "--keep-days must be a number"),
        (["serve", "--log-level", "loud"], "debug, info, warning"),
        (["worker"], "needs --redis-url"),
    ],
)
def test_a_bad_setting_is_named_without_a_traceback(capsys, arguments, words):
    assert main(arguments) == 1
    assert words in capsys.readouterr().err


def test_the_docs_list_every_setting():
    page = (ROOT / "docs" / "running.md").read_text()

    assert [setting.name for setting in fields(Settings) if f"`{flag(setting.name)}`" not in page] == []


OPEN = {"host": "0.0.0.0", "allow_anonymous": True}
PROXIED = {"allowed_hosts": ("solver.test",)}


@pytest.mark.parametrize(
    ("settings", "headers", "served"),
    [
        ({}, {"host": "localhost:8000", "origin": "http://localhost:8000"}, True),
        ({}, {"host": "[::1]:8000"}, True),
        ({}, {"host": "localhost.rebound.test", "origin": "http://localhost.rebound.test"}, False),
        ({}, {"host": "["}, False),
        ({}, {"host": "localhost:8000", "origin": "http://localhost:3000"}, False),
        ({}, {"host": "localhost:8000", "sec-fetch-site": "cross-site"}, False),
        (OPEN, {"host": "192.0.2.1:8000"}, True),
        (OPEN, {"host": "rebound.test"}, False),
        ({"host": "0.0.0.0", "api_keys": ("k",)}, {"host": "solver.test"}, True),
        (PROXIED, {"host": "Solver.test", "origin": "https://solver.test"}, True),
        (PROXIED, {"host": "127.0.0.1:8000", "origin": "https://solver.test"}, True),
        (PROXIED, {"host": "solver.test", "origin": "https://other.test"}, False),
    ],
)
def test_hosts_and_origins(settings, headers, served):
    assert (hosts.refusal(Settings(**settings), "POST", headers) is None) == served
