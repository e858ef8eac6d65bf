"""What a task works with: the request's body, the store, and the problems that its helper keeps ready."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from app.service.cache import Problem, ProblemCache
from app.service.errors import body_too_large, no_such_problem
from app.service.helpers.messages import Allowance, InputRead, TurnNeededError
from app.service.needs import reading_need
from chancecut.base.errors import InputError
from chancecut.base.expansion import Room
from chancecut.files.decoding import TooLargeError, unpack
from chancecut.solving.instance import Instance
from schemas.decoding import parse_json
from schemas.requests import ProblemRequest, problem_fields
from schemas.validation import validate
from workers.collector import collector_paused
from workers.jobs import Jobs
from workers.problems import Problems
from workers.settings import MEGABYTE, Settings

Model = TypeVar("Model", bound=BaseModel)

# Reading takes several times a text's size in memory, so inputs larger than this take turns.
LARGE_BYTES = MEGABYTE


@dataclass
class Desk:
    settings: Settings
    jobs: Jobs
    problems: Problems
    cache: ProblemCache
    body: bytes
    has_turn: bool
    room: Room
    tell: Callable[[Any], None]
    _read_bytes: int = field(default=0, init=False)
    _allowed: int = field(default=0, init=False)

    def allow(self, size: int) -> None:
        """Add `size` bytes of memory to what the task may take."""
        if size:
            self._allowed += size
            self.room.size += size
            self.tell(Allowance(self._allowed))

    def admit(self, text: bytes) -> bytes:
        """Call this before parsing `text`. It may start the task anew, so nothing is stored before it."""
        self.expect(len(text))
        self._read_bytes += len(text)
        self.allow(reading_need(text))
        return text

    def expect(self, size: int) -> None:
        """Get the turn, if `size` more bytes make the input large."""
        if self._read_bytes + size > LARGE_BYTES and not self.has_turn:
            raise TurnNeededError

    def end_turn(self, seconds_left: float | None = None) -> None:
        """Let the next large input be read while this task goes on."""
        self.tell(InputRead(seconds_left))

    def unpacked(self, packed: bytes) -> bytes:
        """Undo gzip or zip. Raises TooLargeError past the limit of a body."""
        most = self.settings.max_body_bytes
        try:
            return unpack(packed, most if self.has_turn else min(most, LARGE_BYTES))
        except TooLargeError:
            self.expect(most)
            raise

    def inflated(self) -> bytes:
        try:
            return self.unpacked(self.body)
        except TooLargeError:
            raise body_too_large(self.settings, " after gunzip") from None

    @collector_paused()
    def json(self) -> Any:
        limits = self.settings
        return parse_json(
            self.admit(self.inflated()), max_depth=limits.max_depth, max_entries=limits.max_entries
        )

    def parse(self, model: type[Model]) -> Model:
        """Read JSON whatever the Content-Type says, since `curl -d` calls it a form."""
        data = self.json()
        if isinstance(data, dict) and "kind" in data and not {"problem", "problem_id"} & data.keys():
            raise InputError("/problem", 'This is a bare problem. Wrap it: {"problem": {"kind": ...}}.')
        return validate(model, data)

    @collector_paused()
    def read_problem(self, data: Any) -> Problem:
        """Validate a problem of JSON values. Raises InputError."""
        fields = problem_fields(data)
        return Problem(Instance(fields, max_entries=self.settings.max_entries), to_json(fields))

    def keep(self, owner: str, problem: Problem) -> str:
        """Store a problem and return its id."""
        problem_id = self.problems.put(owner, problem.text, self.settings.keep_seconds)
        self.cache.put(problem_id, problem)
        return problem_id

    def resolve(self, owner: str, request: ProblemRequest) -> Problem:
        """The problem that a request holds or names."""
        problem_id = _named_id(request)
        if problem_id is None:
            return self.read_problem(request.problem)
        if not self.problems.exists(owner, problem_id):
            self.cache.drop(problem_id)
            raise no_such_problem()
        if (problem := self.cache.get(problem_id)) is not None:
            self.allow(problem.need)
            return problem
        text = self._stored_text(owner, problem_id)
        with collector_paused():
            instance = Instance(from_json(text), max_entries=self.settings.max_entries)
        return self.cache.put(problem_id, Problem(instance, text))

    @collector_paused()
    def resolve_fields(self, owner: str, request: ProblemRequest) -> dict[str, Any]:
        """The same problem as JSON values, for a task that reads it anew."""
        problem_id = _named_id(request)
        if problem_id is None:
            return from_json(self.read_problem(request.problem).text)
        return from_json(self._stored_text(owner, problem_id))

    def _stored_text(self, owner: str, problem_id: str) -> bytes:
        self.expect(self.problems.size(owner, problem_id))
        text = self.problems.get(owner, problem_id)
        if text is None:
            raise no_such_problem()
        return self.admit(text)


def _named_id(request: ProblemRequest) -> str | None:
    if request.problem_id is None and request.problem is None:
        raise InputError("/problem", "`problem` is required. Add it, or the `problem_id` of a stored one.")
    if request.problem_id is not None and request.problem is not None:
        raise InputError("/problem_id", "Give `problem` or `problem_id`, not both.")
    return request.problem_id
