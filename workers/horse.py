"""The work horse: the process in which a worker runs solvers, so that it can outlive and overrule them."""

import contextlib
import faulthandler
import multiprocessing
import os
import signal
import time
import traceback
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import psutil

from chancecut.base.background.compiler import PROCESS_NAME as COMPILER_NAME
from chancecut.base.errors import InputError
from chancecut.base.result import Limit
from workers.jobs import Inputs, Jobs
from workers.monitor import INTERRUPTIONS, STANDARD_ERROR, HorseMonitor
from workers.processes import describe_exit, fork
from workers.record import Job
from workers.settings import MEGABYTE
from workers.tasks import TASKS

LONGEST_LOG_LINE = 1000
PIPE_BYTES = 2**16
# Finding the children of a process means reading all processes, so it is done only this often.
CENSUS_SECONDS = 1.0


class Horse:
    """A fork of the worker. It takes one task after another until it is killed.

    Its messages are pairs: "progress", "solution" and "clock" on the way, then one of "result", "input"
    (the request is wrong), "memory", "error" (an exception) and "crash".
    """

    def __init__(self, jobs: Jobs) -> None:
        self._line, far_end = multiprocessing.Pipe()
        self._interruption = multiprocessing.RawValue("b", 0)
        self._output, output_end = os.pipe()
        self._unfinished_line = b""
        self._process = fork("chancecut-horse", lambda: self._serve(jobs, far_end, output_end))
        far_end.close()
        os.close(output_end)
        os.set_blocking(self._output, False)
        self.pid = self._process.pid
        self._usage = psutil.Process(self.pid)
        self._engines: list[psutil.Process] = []
        self._next_census = time.monotonic() + CENSUS_SECONDS
        self.first_megabytes = self.megabytes()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def start(self, task: str, job: Job, inputs: Inputs) -> None:
        self._interruption.value = 0
        with contextlib.suppress(OSError):  # a dead horse shows in its messages
            self._line.send((task, job, inputs))

    def interrupt(self, limit: Limit | None) -> None:
        self._interruption.value = INTERRUPTIONS.index(limit)

    def message(self, timeout: float) -> tuple[str, Any] | None:
        """Wait for a message. Output ends the wait too."""
        if self._line not in wait([self._line, self._output], timeout):
            return None
        try:
            return self._line.recv()
        except (EOFError, OSError):
            self._process.join(1.0)
            return "crash", describe_exit(self._process.exitcode)

    def output(self) -> list[str]:
        """The new lines of the solver's log, with whatever its engines have printed."""
        try:
            text = self._unfinished_line + os.read(self._output, PIPE_BYTES)
        except BlockingIOError:
            return []
        *lines, rest = text.split(b"\n")
        self._unfinished_line = rest[:LONGEST_LOG_LINE]
        return [line[:LONGEST_LOG_LINE].decode(errors="replace") for line in lines]

    def megabytes(self) -> float:
        """With the processes in which it runs engines."""
        total = 0.0
        with contextlib.suppress(psutil.Error):
            if time.monotonic() >= self._next_census:
                self._next_census = time.monotonic() + CENSUS_SECONDS
                self._engines = [child for child in self._usage.children() if child.name() != COMPILER_NAME]
            for process in (self._usage, *self._engines):
                total += process.memory_info().rss / MEGABYTE
        return total

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.join()
        self._process.close()
        self._line.close()
        os.close(self._output)

    def _serve(self, jobs: Jobs, line: Connection, output: int) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the worker saves the job first, then kills the horse
        os.setpgid(0, 0)  # out of reach of Ctrl-C, on which SCIP and CP-SAT would end their search
        self._line.close()
        os.dup2(output, 1)
        os.dup2(output, STANDARD_ERROR)
        faulthandler.enable(STANDARD_ERROR)
        with contextlib.suppress(
            OSError
        ):  # short of memory, Linux should take this process and not the store
            Path("/proc/self/oom_score_adj").write_text("500")
        monitor = HorseMonitor(line, self._interruption)
        while True:
            task, job, inputs = line.recv()
            try:
                monitor.conclude("result", TASKS[task](job, inputs, monitor, jobs))
            except InputError as error:
                monitor.conclude("input", str(error))
            except MemoryError:
                monitor.conclude("memory", None)
            except Exception as error:
                monitor.conclude("error", (f"{type(error).__name__}: {error}"[:500], traceback.format_exc()))
