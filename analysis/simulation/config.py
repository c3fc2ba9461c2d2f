"""The inputs of a comparison: a run, a model and policies, checked before any work is done."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from fpgauge.analysis.model import Model
from fpgauge.analysis.pricing import PricedBatch, SurfaceIndex
from fpgauge.blocking.defended import defended_policies, is_defended
from fpgauge.blocking.policy import Policies, Policy, default_policies, parse_policies, parse_policy
from fpgauge.blocking.terms import split_terms
from fpgauge.common.arrays import Floats
from fpgauge.common.errors import InputError
from fpgauge.lists.owners import Owners
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Run, check_table

from .effects import SimulatedPolicy
from .flows import Flows
from .methods import DEFAULT_METHOD, PAPER_METHOD, method_named
from .paper import as_in_paper, check_paper_options


class LiveRun(NamedTuple):
    """A run that was crawled with `--block` or with a real defence, and the policy that it enforced."""

    policy: Policy
    run: Run


class ComparisonConfig:
    """What to compare, and how.

    Args:
        run: The crawl to apply the policies to.
        policies: As `fpgauge.compare` takes them. None means the default ones, or with live runs, theirs alone.
        model: The population that prices the surfaces.
        method: `default`, or `paper` for the experiment of Bacis et al. That implies `paper_apis`.
        live_runs: Crawls of the same sites that really blocked, or ran a defence. Their policies are compared too.
        cascade: Also remove what a blocked script would have loaded or called.
        paper_apis: Count only the APIs of the paper's list.
        sent: Count only the reads that leave the page.
        owners: The list by which to group parties by owner too, if any.

    Attributes:
        follows_paper: Whether the method is the paper's.
        policies: Every policy, in the order given.
        simulations: Those that this run can show, ready to apply.
        unavailable: The names of the others, each with what the run lacks.
        missing_defaults: The default policies that are left out, each with why its list could not be downloaded.
        traced: Whether `trace` has added flows to the run, and the method has a use for them.
        has_noise: Whether some policy is a browser that adds noise to its answers.
        changes_values: Whether some policy masks, coarsens or otherwise changes values, so that it may leak.

    Raises:
        InputError: A policy can't be parsed, `sent` needs flows that the run lacks, the live runs don't fit, or the
            method is unknown or has no meaning for a policy or an option.
    """

    def __init__(
        self,
        run: Run,
        policies: Policies | None,
        model: Model,
        *,
        method: str = DEFAULT_METHOD.name,
        live_runs: Sequence[Run] = (),
        cascade: bool = False,
        paper_apis: bool = False,
        sent: bool = False,
        owners: Owners | None = None,
    ) -> None:
        self.method = method_named(method)
        self.follows_paper = self.method is PAPER_METHOD
        if self.follows_paper:
            check_paper_options(cascade=cascade, sent=sent, live=bool(live_runs))
        if sent:
            check_table(run, "flows")
        if sent and not all(map(is_defended, live_runs)):
            raise InputError("--live compares what a --block run reads, so it can't be used with --sent.")
        self.run = run
        self.cascade = cascade
        self.paper_apis = paper_apis or self.follows_paper
        self.sent = sent
        self.owners = owners
        self.traced = "trace" in run.manifest and not self.follows_paper

        self.missing_defaults: dict[str, str] = {}
        if policies is None and not live_runs:
            self.policies, self.missing_defaults = default_policies()
        else:
            self.policies = parse_policies([] if policies is None else policies)
        if self.follows_paper:
            self.policies = [as_in_paper(policy) for policy in self.policies]
        self.live_runs = _with_enforced_policies(run, live_runs, self.policies)
        for live in self.live_runs:
            if live.policy not in self.policies:
                self.policies.append(live.policy)
        self.has_noise = any(policy.has_noise for policy in self.policies)
        self.changes_values = any(policy.defences for policy in self.policies)

        self.surfaces = self.method.surfaces(model)
        self.pricer = self.surfaces.pricer
        self._last_priced: PricedBatch | None = None

        self.simulations: list[SimulatedPolicy] = []
        self.unavailable: dict[str, str] = {}
        for policy in self.policies:
            policy.measure_with(self.script_bits)
            simulation = SimulatedPolicy(policy, self.pricer, cascade)
            reason = simulation.unavailable_reason(run.manifest)
            if reason:
                self.unavailable[policy.name] = reason
            else:
                self.simulations.append(simulation)

    def __reduce__(self) -> tuple[Callable[[], "ComparisonConfig"], tuple[()]]:
        """Pickles only the inputs. A cluster's worker rebuilds the rest, with the lists that were read here."""
        policies = {policy.name: policy for policy in self.policies}
        rebuild = partial(
            ComparisonConfig,
            self.run,
            policies,
            self.pricer.model,
            method=self.method.name,
            cascade=self.cascade,
            paper_apis=self.paper_apis,
            sent=self.sent,
            owners=self.owners,
        )
        return rebuild, ()

    @property
    def simulated_names(self) -> list[str]:
        """The names of the policies that this run can show, in the order of `simulations`."""
        return [simulation.policy.name for simulation in self.simulations]

    def price(self, batch: Batch) -> PricedBatch:
        """Prices a batch before any policy. The last result is kept, since `script_bits` asks for it again."""
        if self._last_priced is None or self._last_priced.batch is not batch:
            self._last_priced = self.price_with(batch, self.surfaces)
        return self._last_priced

    def price_with(self, batch: Batch, surfaces: SurfaceIndex) -> PricedBatch:
        """Prices a batch by the same method, but with the model of `surfaces`, which comes from `method.surfaces`."""
        return self.method.batch_type.of(batch, surfaces, self.paper_apis)

    def script_bits(self, batch: Batch) -> Floats:
        """Returns the entropy of each script's own reads, of shape (scripts,). Policies such as `entropy=20` use it."""
        return self.price(batch).script_bits

    def reads_to_compare(self, priced: PricedBatch) -> tuple[PricedBatch, Flows | None]:
        """Narrows a batch to the reads that the comparison counts.

        Returns:
            With `sent`, the batch cut down to the reads that leave the page, and the flows that carry them.
            Otherwise the whole batch, and None.
        """
        if not self.sent:
            return priced, None
        flows = Flows(priced)
        return flows.only_sent(), flows


def _with_enforced_policies(plain: Run, runs: Sequence[Run], given: Sequence[Policy]) -> list[LiveRun]:
    """Pairs each live run with the policy that it enforced. No two may have the same one."""
    defended_runs = list(filter(is_defended, runs))
    if defended_runs and is_defended(plain):
        raise InputError(
            f"{plain.path} was crawled with a defence, so it lacks some reads. Name a run without one first, "
            "and each defended run after --live."
        )
    real_defences = iter(defended_policies(plain, defended_runs, [policy.name for policy in given]))
    live_runs = []
    for run in runs:
        policy = next(real_defences) if is_defended(run) else _enforced_policy(run, given)
        live_runs.append(LiveRun(policy, run))
    policy_names = {live.policy.name for live in live_runs}
    if len(policy_names) < len(live_runs):
        raise InputError("Two of the --live runs blocked with the same policy. Give one run for each.")
    return live_runs


def _enforced_policy(live: Run, given: Sequence[Policy]) -> Policy:
    """The policy that a run blocked with: one of those given if it is the same, and otherwise parsed anew."""
    block = live.manifest.get("block")
    if not block:
        raise InputError(
            f"--live needs a run that was crawled with --block, --extension or --inject; {live.path} was not."
        )
    enforced_text = block["policy"]
    for policy in given:
        if policy.name == enforced_text:
            return policy

    # The same lists may lie under other paths, so a policy also matches by its kinds and its files' hashes.
    enforced_hashes = [file["sha256"] for file in block["lists"]]
    for policy in given:
        hashes = [file.sha256 for file in policy.files]
        if _kinds(policy.name) == _kinds(enforced_text) and hashes == enforced_hashes:
            return policy
    return parse_policy(enforced_text)


def _kinds(text: str) -> list[str]:
    return [term.name for term in split_terms(text)]
