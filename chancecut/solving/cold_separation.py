"""A separation that may find kernels missing from the cache.

For a small problem they are interpreted. Otherwise, or if that does not get to the end, the separation starts
afresh once the kernel is there, with its full time.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

from chancecut.base.cache_miss import Handler, NotCompiledError, on_miss, refuse
from chancecut.base.interpreting import Interpreter
from chancecut.base.monitor import Monitor
from chancecut.solving.compiler_wait import CompilerWait
from chancecut.solving.instance import Instance


def separate_cold(instance: Instance, request: Mapping[str, Any], monitor: Monitor) -> dict[str, Any]:
    """Return the reply of `POST /separate` to its body, less the problem."""
    started, wait = time.monotonic(), CompilerWait(instance, monitor)
    interpreter = Interpreter(wait.trial_is_over)
    interpreted: list[NotCompiledError] = []

    def interpret_if_small(missing: NotCompiledError) -> Callable[..., Any]:
        if not wait.begun:
            wait.begin(missing)
        if not wait.problem_is_small:
            raise missing
        interpreted[:] = interpreted or [missing]
        return interpreter(missing)

    def cancelled() -> bool:
        return (wait.interruption() if interpreted else monitor.interruption()) is not None

    handler: Handler = interpret_if_small
    while True:
        try:
            with on_miss(handler):
                reply = instance.separation.answer(request, cancelled)
            if reply["complete"] or not interpreted or cancelled():
                return reply
            missing = interpreted[0]
        except NotCompiledError as error:
            missing = error
        vars(instance).pop("separation", None)  # its state may have been left half updated
        if not wait.until_compiled(missing):
            return {"cuts": [], "complete": False, "seconds": time.monotonic() - started}
        interpreted.clear()
        handler = refuse
        monitor.on_clock(True)
