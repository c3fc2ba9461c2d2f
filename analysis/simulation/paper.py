"""The blocking simulation of Bacis et al., for `compare --method paper`.

The paper's crawler recorded each script's calls and "the domain that hosts each script". Its simulation drops the calls
of the blocked scripts and prices the rest. It follows nothing that a script loads or sends, and changes no answer.
"""

from dataclasses import replace

from fpgauge.blocking.policy import Policy
from fpgauge.blocking.rule import Rule, UrlRule
from fpgauge.common.arrays import Flags
from fpgauge.common.errors import InputError
from fpgauge.runs.batch import Batch


class AtOwnUrl(Rule):
    """Applies a rule on URLs only to where a script is hosted, and not to its host's CNAMEs or its redirects."""

    def __init__(self, rule: UrlRule) -> None:
        self._rule = rule
        self.needs = rule.needs
        self.files = rule.files
        self.notes = rule.notes
        self.left_out = rule.left_out

    def blocks(self, batch: Batch) -> Flags:
        return self._rule.blocks_at_own_url(batch)

    def why(self, batch: Batch, script_row: int) -> str:
        return self._rule.judge_own_url(batch, script_row).reason


def as_in_paper(policy: Policy) -> Policy:
    """Returns a copy of a policy that blocks scripts as the paper does.

    Raises:
        InputError: The policy does more than block scripts.
    """
    if policy.browser or not policy.blocks_only:
        raise InputError(
            f"--method paper only blocks scripts, so it can't apply {policy.name}. "
            "Use the default method for browser=, mask=, coarsen= and budget=."
        )
    rules = {name: AtOwnUrl(rule) if isinstance(rule, UrlRule) else rule for name, rule in policy.rules.items()}
    return replace(policy, rules=rules)


def check_paper_options(*, cascade: bool, sent: bool, live: bool) -> None:
    """Refuses the options of `compare` that have no meaning in the paper's experiment.

    Raises:
        InputError: One of them is true.
    """
    if cascade:
        raise InputError(
            "--method paper removes only a blocked script's own calls, so it can't be used with --cascade."
        )
    if sent:
        raise InputError("--method paper prices what is read, so it can't be used with --sent.")
    if live:
        raise InputError("--method paper only simulates blocking, so it can't be used with --live.")
