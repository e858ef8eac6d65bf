"""What can go wrong, by whose fault."""


class InputError(ValueError):
    """The request is wrong: `pointer` is a JSON pointer into it, `detail` names the fault and the cure."""

    def __init__(self, pointer: str, detail: str) -> None:
        super().__init__(pointer, detail)
        self.pointer = pointer
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail


class CheckError(Exception):
    """A candidate solution breaks the problem as the user sent it."""


class EngineError(RuntimeError):
    """An LP or MIP engine ended without an answer."""
