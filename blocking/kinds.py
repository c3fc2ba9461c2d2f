"""The table of policy kinds, from which the parser, its error messages and the command line's help are all made.

A *kind* is what a term of policy text names: `disconnect`, `mask` and so on. To add one, write its rule, add an entry
to `POLICY_KINDS`, and describe it in docs/policies.md.

The command line imports this module at start-up, so it must not import numpy or pandas. That is why the table refers
to each rule by name: the rule's module is imported only when a policy uses it.
"""

import os
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean

from .terms import PolicyTerm

if TYPE_CHECKING:
    from .policy import Policy

DEFAULT_POLICIES = ("disconnect", "acar", "signatures")
BROWSERS = ("firefox", "firefox-strict", "tor", "brave", "duckduckgo", "safari")
"""The built-in presets. Each has a file in the folder `browsers`."""


@dataclass(frozen=True, kw_only=True)
class PolicyKind(ABC):
    """How one kind of term is written, and what it adds to a policy."""

    name: str
    argument: str = ""
    """What follows the `=`, as the help shows it, such as `FILE`. Empty if the kind takes no argument."""
    argument_is_optional: bool = False
    description: str
    """One sentence for the help and the report. `{}` stands for the argument."""
    description_in_report: bool = True
    """False if building the term adds a description of its own to the policy."""

    @property
    def usage(self) -> str:
        """How to write the term: `acar`, `filters=FILE` or `disconnect[=FILE]`."""
        if not self.argument:
            return self.name
        if self.argument_is_optional:
            return f"{self.name}[={self.argument}]"
        return f"{self.name}={self.argument}"

    @property
    def help(self) -> str:
        """The description, with the argument's placeholder in it."""
        placeholder = self.argument.removesuffix(",...")
        return self.description.format(placeholder)

    def accepts(self, argument: str | None) -> bool:
        """Whether a term of this kind may have this argument. None stands for a term without `=`."""
        if argument is None:
            return not self.argument or self.argument_is_optional
        return bool(self.argument) and argument != ""

    def add_to(self, policy: "Policy", term: PolicyTerm) -> None:
        """Adds a term of this kind, and its description, to a policy."""
        argument = term.argument or ""
        if self.description_in_report:
            policy.about.append(self.description.format(argument))
        # `Path.expanduser` would also normalise the text, and not every argument is a path.
        expanded = os.path.expanduser(argument)  # noqa: PTH111
        self._build(policy, term, expanded)

    @abstractmethod
    def _build(self, policy: "Policy", term: PolicyTerm, argument: str) -> None:
        """Changes the policy as the term asks. `argument` is empty if the term has none."""


@dataclass(frozen=True, kw_only=True)
class RuleKind(PolicyKind):
    """A kind that blocks scripts."""

    make_rule: str
    """The `Rule` subclass, or a function that returns a `Rule`, as `module:name` within this package.

    If the kind takes an argument, it is called with the argument's text, which is empty if the user left it out.
    """

    def _build(self, policy: "Policy", term: PolicyTerm, argument: str) -> None:
        make_rule = pkgutil.resolve_name(f"{__package__}.{self.make_rule}")
        policy.rules[term.text] = make_rule(argument) if self.argument else make_rule()


@dataclass(frozen=True, kw_only=True)
class AnswerKind(PolicyKind):
    """A kind that changes the answers that scripts get. It can be simulated, but a crawl can't enforce it."""

    apply: Callable[["Policy", str], None]
    """Changes the policy, given the argument's text."""

    def _build(self, policy: "Policy", term: PolicyTerm, argument: str) -> None:
        self.apply(policy, argument)


POLICY_KINDS: tuple[PolicyKind, ...] = (
    RuleKind(
        name="disconnect",
        argument="FILE",
        argument_is_optional=True,
        description="Blocks the hosts that Disconnect lists as invasive fingerprinters.",
        make_rule="url_rules:disconnect",
    ),
    RuleKind(
        name="acar",
        description="Blocks scripts that draw a canvas string that Acar et al. found in 2014.",
        make_rule="behaviour:acar",
    ),
    RuleKind(
        name="signatures",
        argument="FILE",
        argument_is_optional=True,
        description="Blocks scripts that draw a known fingerprinter's canvas string.",
        make_rule="behaviour:signatures",
    ),
    AnswerKind(
        name="browser",
        argument="NAME|FILE",
        description=f"Applies the defences of a browser: {', '.join(BROWSERS)}, or a preset of your own.",
        description_in_report=False,
        apply=lambda policy, argument: policy.add_browser(argument),
    ),
    RuleKind(
        name="firefox",
        argument="DIR",
        argument_is_optional=True,
        description="Blocks the fingerprinters on Disconnect's list that Firefox does.",
        make_rule="url_rules:Firefox",
    ),
    RuleKind(
        name="firefox-strict",
        argument="DIR",
        argument_is_optional=True,
        description="Blocks the trackers that strict Firefox does.",
        make_rule="url_rules:strict_firefox",
    ),
    RuleKind(
        name="heuristics",
        description="Blocks scripts that use canvas, fonts, audio or WebRTC as fingerprinters do.",
        make_rule="heuristics:Heuristics",
    ),
    RuleKind(
        name="entropy",
        argument="BITS",
        description="Blocks each script that reads more than {} bits.",
        make_rule="behaviour:entropy",
    ),
    RuleKind(
        name="filters",
        argument="FILE",
        description="Blocks with an ad blocker's filter list.",
        make_rule="blockers:filters",
    ),
    RuleKind(
        name="easylist",
        argument="FILE",
        argument_is_optional=True,
        description="Blocks with EasyList and EasyPrivacy.",
        make_rule="blockers:easylist",
    ),
    RuleKind(
        name="tds",
        argument="FILE",
        argument_is_optional=True,
        description="Blocks with DuckDuckGo's tracker list.",
        make_rule="blockers:DuckDuckGo",
    ),
    RuleKind(
        name="badger",
        argument="FILE",
        description="Blocks what Privacy Badger has learnt to.",
        make_rule="blockers:Badger",
    ),
    RuleKind(
        name="domains",
        argument="FILE",
        description="Blocks everything from a list of domains.",
        make_rule="url_rules:domains",
    ),
    RuleKind(
        name="third-party",
        description="Blocks every script from another site.",
        make_rule="url_rules:ThirdParty",
    ),
    AnswerKind(
        name="mask",
        argument="NAME,...",
        description="Gives everyone the same answer for {}.",
        apply=lambda policy, argument: policy.add_masks(argument),
    ),
    AnswerKind(
        name="coarsen",
        argument="NAME:AMOUNT,...",
        description="Rounds or caps {}.",
        apply=lambda policy, argument: policy.add_coarsening(argument),
    ),
    AnswerKind(
        name="budget",
        argument="BITS",
        description="Answers a site until it has read {} bits.",
        apply=lambda policy, argument: policy.add_budget(argument),
    ),
)
KINDS_BY_NAME = {kind.name: kind for kind in POLICY_KINDS}


def kind_of(term: PolicyTerm) -> PolicyKind:
    """Looks up the kind that a term names, and checks that the term is written as that kind requires.

    Raises:
        InputError: If there is no such kind, or the term's argument is missing or not allowed.
    """
    kind = KINDS_BY_NAME.get(term.name)
    if kind is None:
        raise InputError(_unknown_kind_message(term))
    if not kind.accepts(term.argument):
        raise InputError(f"Write the policy {term.text!r} as {kind.usage}.")
    return kind


def _unknown_kind_message(term: PolicyTerm) -> str:
    """Says that a term names no kind, suggests the nearest one, and lists them all."""
    hint = did_you_mean(term.name, KINDS_BY_NAME)
    if term.name in BROWSERS:
        hint = f" Did you mean 'browser={term.name}'?"
    usages = ", ".join(kind.usage for kind in POLICY_KINDS)
    return f"There is no policy {term.typed_name.strip()!r}.{hint} The policies are: {usages}; join them with +."
