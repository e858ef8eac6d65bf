"""Runs an engine in a process of its own, so that it can be ended, and its crash is an error like any other.

The process is started once and kept. It asks its parent whatever the engine asks of the hooks, and it ends
when its parent does.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import IO, Any

from chancecut.base.errors import EngineError
from chancecut.base.linear_model import LinearModel
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.watching import POLL_SECONDS, watching

Engine = Callable[[LinearModel, Settings, Hooks], Outcome]

# An engine that has not heeded a stop or its time limit after this long is ended.
GRACE_SECONDS = 0.4
_SERVE = "import sys; sys.path.insert(0, sys.argv[1]); from chancecut.engines.isolation import serve; serve()"

_idle: list[tuple[int, subprocess.Popen[bytes]]] = []  # with the id of their parent, which a fork is not


def solve_isolated(engine: Engine, model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    """Raises EngineError if the engine fails or its process dies. `engine` must be picklable."""
    process = _take_process()
    if process is None:
        return engine(model, settings, hooks)
    assert process.stdin and process.stdout
    names = [hook.name for hook in fields(hooks) if getattr(hooks, hook.name) is not None]
    end = time.monotonic() + settings.time_limit

    def overdue() -> bool:
        nonlocal end
        end = min(end, time.monotonic()) if hooks.should_stop() else end
        return time.monotonic() > end + GRACE_SECONDS

    try:
        with watching(overdue, process.kill):
            _send(process.stdin, (engine, model, settings, names))
            while isinstance(message := pickle.load(process.stdout), tuple):
                _send(process.stdin, getattr(hooks, message[0])(*message[1]))
    except BaseException as error:
        _end(process)
        if not isinstance(error, EOFError | OSError | pickle.UnpicklingError):
            raise
        if overdue():
            return Outcome("limit")
        raise EngineError(f"The engine's process died with the exit code {process.returncode}.") from None
    _idle.append((os.getpid(), process))
    if isinstance(message, BaseException):
        raise message
    return message


def serve() -> None:
    """The life of the process."""
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever an engine prints must not get among the replies
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    turn, next_poll = threading.Lock(), dict.fromkeys(("should_stop", "on_bound"), 0.0)
    answers: dict[str, Any] = {}

    def ask(name: str, *arguments: Any) -> Any:
        with turn:
            if time.monotonic() >= next_poll.get(name, 0.0):
                _send(replies, (name, arguments))
                answers[name] = pickle.load(requests)
                if name in next_poll:
                    next_poll[name] = time.monotonic() + POLL_SECONDS
            return answers.get(name)

    while requests.peek(1):  # type: ignore[union-attr]
        engine, model, settings, names = pickle.load(requests)
        answers.clear()
        try:
            _send(replies, engine(model, settings, Hooks(**{name: partial(ask, name) for name in names})))
        except (EngineError, MemoryError) as error:
            _send(replies, error)


def _take_process() -> subprocess.Popen[bytes] | None:
    """None where this system cannot start one."""
    try:
        while True:
            parent, process = _idle.pop()
            if parent == os.getpid() and process.poll() is None:
                return process
    except IndexError:
        command = [sys.executable, "-P", "-c", _SERVE, str(Path(__file__).parents[2])]
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
    except OSError:
        return None


def _send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.communicate()


@atexit.register
def _end_idle() -> None:
    for parent, process in _idle:
        if parent == os.getpid():
            _end(process)


def _follow_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(GRACE_SECONDS)
    os._exit(1)
