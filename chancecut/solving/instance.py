"""A problem of any kind, read from a request, with the options and the separators that suit it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from chancecut.base.errors import InputError
from chancecut.base.fields import DEFAULT_MAX_ENTRIES, Fields
from chancecut.base.options import ENGINES, HOLDOUTS, Options
from chancecut.cuts.separation import Separation
from chancecut.kinds.instance import KindInstance
from chancecut.kinds.interface import WarmUp
from chancecut.solving import registry

LARGEST_SEED = 2**31 - 1


@cache
def _once(warm_up: WarmUp) -> None:
    warm_up()


class Instance(KindInstance):
    def __init__(self, problem: Mapping[str, Any], *, max_entries: int = DEFAULT_MAX_ENTRIES) -> None:
        """Read a problem in wire format; NumPy arrays may stand for lists. Raises InputError."""
        fields = Fields(problem, "/problem", max_entries)
        super().__init__(registry.kinds()[fields.choice("kind", sorted(registry.kinds()))], fields)

    def read_options(self, data: Mapping[str, Any]) -> Options:
        """Read options in wire format and make sure that they suit this problem. Raises InputError."""
        fields = Fields(data, "/options")
        default = Options()
        options = Options(
            time_limit=fields.number("time_limit", default.time_limit, minimum=0),
            gap=fields.number("gap", default.gap, minimum=0),
            threads=fields.integer("threads", default.threads, minimum=1),
            seed=int(fields.integers("seed", {}, default.seed, maximum=LARGEST_SEED)),
            method=fields.choice("method", list(self.kind.methods), default.method),
            engine=fields.choice("engine", ("auto", *ENGINES), default.engine),
            cuts=self._read_cuts(fields),
            confidence=fields.number("confidence") if fields.has("confidence") else None,
            holdout=fields.choice("holdout", HOLDOUTS, default.holdout),
        )
        if options.confidence is not None and not 0 < options.confidence < 1:
            raise fields.error(
                "confidence", f"Must lie between 0 and 1, got {options.confidence:g}. Write 95% as 0.95."
            )
        if options.confidence is None and options.holdout != default.holdout:
            raise fields.error("holdout", "Scenarios are held out only under `confidence`. Add it, as 0.95.")
        if options.gap >= 1:
            raise fields.error(
                "gap", f"A gap is a fraction below 1. For {options.gap:g}% write {options.gap / 100:g}."
            )
        if options.method == "plain" and options.cuts:
            raise fields.error(
                "cuts", 'The method "plain" adds no cuts. Omit `cuts`, or use the method "auto".'
            )
        if fields.has("start"):
            start = self.kind.read_start(self.problem, Fields(fields.raw("start"), "/options/start"))
            options = replace(options, start=start)
        fields.refuse_unknown()
        self.kind.vet_options(self.problem, options)
        return options

    @property
    def warm_ups(self) -> list[WarmUp]:
        return [*self.kind.borrowed_warm_ups(self.problem), self.kind.warm_up]

    def warm_up(self) -> None:
        """Compile or load this kind's kernels, once a process, so that no time limit pays for it."""
        registry.warm_up(self.kind.name)
        for warm_up in self.kind.borrowed_warm_ups(self.problem):
            _once(warm_up)

    @cached_property
    def separation(self) -> Separation:
        """The cut generator of this problem. It keeps what it has sorted and strengthened between calls."""
        if self.kind.cuts is None:
            served = ", ".join(sorted(name for name, kind in registry.kinds().items() if kind.cuts))
            raise InputError("/problem/kind", f'"{self.kind.name}" has no cuts. These kinds do: {served}.')
        return Separation(self.kind.cuts, self.problem)

    def _read_cuts(self, fields: Fields) -> tuple[str, ...] | None:
        cuts = fields.raw("cuts", "auto")
        if not isinstance(cuts, list | tuple):
            return None if fields.choice("cuts", ("auto", "none"), "auto") == "auto" else ()
        if cuts and self.kind.cuts is None:
            raise fields.error("cuts", f'"{self.kind.name}" has no cut families. Omit `cuts`.')
        families = list(self.kind.cuts.families) if self.kind.cuts else []
        return tuple(dict.fromkeys(fields.choices("cuts", families, {"families": len(cuts)})))
