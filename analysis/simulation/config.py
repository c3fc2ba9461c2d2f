"""What a comparison is asked: a run, a model and policies, checked before any work is done."""

from collections.abc import Sequence
from typing import Any

from fpgauge.analysis.model import Model
from fpgauge.analysis.pricing import PricedBatch, Pricer, Surfaces
from fpgauge.blocking.policy import Policies, Policy, parse_policies, parse_policy
from fpgauge.common.arrays import Floats
from fpgauge.common.errors import InputError
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Run, check_table

from .effects import SimulatedPolicy
from .flows import Flows


class ComparisonConfig:
    """`simulations` are the policies that the run can show, and `unavailable` says why it can't show the others."""

    def __init__(
        self,
        run: Run,
        policies: Policies | None,
        lives: Sequence[Run],
        model: Model,
        cascade: bool,
        paper_apis: bool,
        sent: bool = False,
    ) -> None:
        self.run, self.cascade, self.paper_apis = run, cascade, paper_apis
        self.sent, self.traced = sent, "trace" in run.manifest
        if sent:
            check_table(run, "flows")
        if sent and lives:
            raise InputError("--live compares what is read, so it can't be used with --sent.")
        self.policies = parse_policies([] if policies is None and lives else policies)
        self.lives = [(_enforced(live, self.policies), live) for live in lives]
        if len({policy.name for policy, _ in self.lives}) < len(lives):
            raise InputError("Two of the --live runs blocked with the same policy. Give one run for each.")
        self.policies += [policy for policy, _ in self.lives if policy not in self.policies]
        self.noisy = any(policy.browser and policy.browser.has_noise for policy in self.policies)
        self.pricer = Pricer(model)
        self.surfaces = Surfaces(self.pricer)
        self._last: PricedBatch | None = None
        for policy in self.policies:
            policy.measure_with(self.script_bits)
        simulations = [SimulatedPolicy(policy, self.pricer, cascade) for policy in self.policies]
        self.unavailable = {
            one.policy.name: why for one in simulations if (why := one.unavailable_reason(run.manifest))
        }
        self.simulations = [one for one in simulations if one.policy.name not in self.unavailable]

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine asks the question anew, with the lists that were read here."""
        policies = {policy.name: policy for policy in self.policies}
        return ComparisonConfig, (self.run, policies, (), self.pricer.model, self.cascade, self.paper_apis, self.sent)

    def counted(self, priced: PricedBatch) -> tuple[PricedBatch, Flows | None]:
        """The reads that the comparison is about, and with `sent` the flows that they hang on."""
        flows = Flows(priced) if self.sent else None
        return flows.only_sent() if flows else priced, flows

    def price(self, batch: Batch) -> PricedBatch:
        if self._last is None or self._last.batch is not batch:
            self._last = PricedBatch.of(batch, self.surfaces, self.paper_apis)
        return self._last

    def script_bits(self, batch: Batch) -> Floats:
        return self.price(batch).script_bits


def _enforced(live: Run, given: Sequence[Policy]) -> Policy:
    """The policy that a run blocked with: one of those given if its text or its lists are the same."""
    block = live.manifest.get("block")
    if not block:
        raise InputError(f"--live needs a run that was crawled with --block; {live.path} was not.")

    def kinds(text: str) -> list[str]:
        return [piece.partition("=")[0].strip().lower() for piece in text.split("+")]

    hashes = [file["sha256"] for file in block["lists"]]
    alike = [
        one
        for one in given
        if kinds(one.name) == kinds(block["policy"]) and [file.sha256 for file in one.files] == hashes
    ]
    matches = [one for one in given if one.name == block["policy"]] or alike
    return matches[0] if matches else parse_policy(block["policy"])
