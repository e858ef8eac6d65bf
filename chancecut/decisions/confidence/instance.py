"""A solve with `confidence`. `work_on` fits the candidates, and `result_of` tests them.

So the held-out scenarios are opened once, after all fitting, however often that was cut short or begun again.
No candidate is offered to the run, and so none can be published, kept by a worker or used as a start.
"""

from dataclasses import replace
from typing import Any

from chancecut.base import tolerances
from chancecut.base.arrays import as_json
from chancecut.base.checking import stricter
from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.base.result import Result
from chancecut.base.run import Candidate, Run
from chancecut.decisions.confidence.dependence import autocorrelation_warnings
from chancecut.decisions.confidence.families import Plans, families_for, reference_trials
from chancecut.decisions.confidence.fitter import Effort, Fitter
from chancecut.decisions.confidence.means import with_own_means
from chancecut.decisions.confidence.selection import ranked
from chancecut.decisions.confidence.sequence import Sequence
from chancecut.decisions.confidence.split import split
from chancecut.decisions.confidence.verdict import Verdict, judge
from chancecut.scenarios.sample import linear_sample
from chancecut.solving import registry
from chancecut.solving.instance import Instance


class ConfidentInstance(Instance):
    def __init__(self, instance: Instance, options: Options) -> None:
        """Raises InputError if the problem cannot be tested."""
        vars(self).update(vars(instance))
        kind = instance.kind
        if kind.sample is None:
            served = ", ".join(sorted(name for name, other in registry.kinds().items() if other.sample))
            raise InputError("/options/confidence", f'"{kind.name}" takes no confidence. These do: {served}.')
        self.kind = replace(kind, methods=dict.fromkeys(kind.methods, self._fit), fallback=None)
        self._own_kind, self._sample = kind, kind.sample(self.problem)
        self._split = split(self._sample, self.labels, options)
        self._effort: Effort | None = None
        self._sequence: Sequence | None = None
        self.warnings = [*self.warnings, *self._split.warnings]
        if options.start is not None:
            self.warnings.append("The start was ignored: it may have been made from the held-out scenarios.")

    def _fit(self, _: Any, run: Run) -> None:
        self._effort, self._sequence = Effort(run), None
        run.describe(method="confidence")
        part = self._sample.part(self._split.fitting)
        if part.form and self._sample.form and (form := with_own_means(part.form, self._sample.form)):
            run.log("a mean of all scenarios is replaced by that of the fitting ones")
            part = linear_sample(form)
        fitter = Fitter(self._own_kind, part, self._effort)
        if (reference := reference_trials(fitter)) is None:
            return
        for plans in ranked(fitter, [Plans(family, reference) for family in families_for(fitter)]):
            self._sequence = sequence = Sequence(fitter, plans)
            sequence.extend()
            if sequence.usable or self._effort.past():
                return

    def result_of(self, run: Run) -> Result:
        confidence, sequence, sample = run.options.confidence, self._sequence, self._sample
        assert confidence is not None
        effort = self._effort or Effort(run)
        limit = run.monitor.interruption() or ("time" if effort.hurried else None)
        candidates = sequence.candidates() if sequence else []
        # Tiny rows get a tighter tolerance. That can only turn a pass into a failure.
        with stricter(tolerances.ROW, self.magnitudes.smallest_row):
            verdict = judge(candidates, sample, self._split)
        chosen, checked = self._choose(candidates[: verdict.passed], run.options)
        if chosen is None:
            run.warn(f"No plan passed. {self._why_none(verdict, checked, effort, limit is not None)}")
        if candidates:
            for warning in autocorrelation_warnings(sample.trials(candidates[chosen or 0])):
                run.warn(warning)
        whole = Fitter(self._own_kind, sample, effort)

        def objective(index: int) -> float | None:
            cost = whole.cost(candidates[index])
            return None if cost is None else run.objective_of(cost)

        holdout = {
            "family": sequence.plans.family.name if sequence else None,
            "risks": list(sample.risks),
            "tested": [len(scenarios) for scenarios in self._split.held_out],
            "allowed": self._split.allowed,
            "candidates": verdict.listed(chosen, objective),
        }
        run.log(f"{verdict.passed} of {len(candidates)} candidates passed")
        best = None if chosen is None else checked.best
        records = [] if chosen is None else verdict.records(chosen, sample.risks, confidence)
        return Result(
            "feasible" if best else "unknown",
            limit=limit,
            objective=best.objective + 0.0 if best else None,
            solution=self.labelled(as_json(best.solution)) if best else None,
            statistics=as_json({"seconds": run.seconds, **run.statistics, "holdout": holdout}),
            warnings=list(run.warnings),
            guarantee=as_json({"confidence": confidence, "chance_constraints": records}),
        )

    def _choose(self, passed: list[Candidate], options: Options) -> tuple[int | None, Run]:
        """The best under the check of the problem as it was sent, and the run that holds it."""
        run, chosen = self.new_run(options, None), None
        for index in reversed(range(len(passed))):
            before = run.cost
            run.offer(self._sample.complete(passed[index]))
            chosen = index if run.cost < before else chosen
        return chosen, run

    def _why_none(self, verdict: Verdict, checked: Run, effort: Effort, limited: bool) -> str:
        if verdict.passed:
            return f"Those that hold in the held-out scenarios fail the problem as sent: {checked.rejection}."
        if limited and not len(verdict.violated):
            return "The solve ended before it had a candidate. Give it more time."
        if len(verdict.violated):
            return verdict.describe_first_failure() + " More time may bring a safer plan." * limited
        if "unbounded" in effort.statuses:
            return "The objective is unbounded in the fitting scenarios. Bound the variables."
        return (
            "Even the safest plan cannot keep the risk in the fitting scenarios. "
            "Ease the limit or allow more risk; a solve without `confidence` shows whether any plan exists."
        )
