"""A policy, and how one is built from text and from users' functions.

A *spec* is what a user gives for one policy: text such as `disconnect+acar`, a function of a `Script`, or a list of
these to combine. `terms.py` splits the text, and `kinds.py` says what each term adds to the policy.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fpgauge.common.errors import InputError
from fpgauge.lists.downloads import ListFile, MissingList

from .behaviour import Entropy, ScriptBits
from .changes import BROWSER, NOISE, Defence, parse_coarsenings, parse_masks
from .kinds import BROWSERS, DEFAULT_POLICIES, KINDS_BY_NAME, AnswerKind, kind_of
from .presets import Preset, load_preset
from .rule import FunctionRule, Rule, Script, UrlRule
from .seen import SeenBlocking
from .terms import MAX_FILE_NAME_LENGTH, PolicyTerm, parse_bits, split_terms
from .url_rules import OnlyThirdParty

TextOrFunction = str | Callable[[Script], object]
PolicySpec = TextOrFunction | Sequence[TextOrFunction]
"""One policy. The items of a sequence are applied together."""
Policies = TextOrFunction | Iterable[PolicySpec] | Mapping[str, PolicySpec]
"""One or more policies to compare. A mapping gives each its name."""


@dataclass(eq=False)
class Policy:
    """A measure against fingerprinting.

    Its rules block scripts. Its defences and its budget change what the remaining scripts learn.
    """

    name: str
    rules: dict[str, Rule] = field(default_factory=dict)
    """Each rule under the name that messages use for it: usually the term that made it, as typed."""
    defences: list[Defence] = field(default_factory=list)
    """The changes to the answers that scripts get: a defence for each mask, coarsening and browser."""
    budget: float | None = None
    """The bits that one site may read before it gets no more answers."""
    browser: Preset | None = None
    """The preset of its `browser=` term, for the report. The preset's changes are among `defences`."""
    scopes: dict[str, "Policy"] = field(default_factory=dict)
    """Some of the browser's changes hold only for certain scripts. This maps each such change's `scripts` text to the
    policy that picks those scripts."""
    about: list[str] = field(default_factory=list)
    """Sentences that describe the policy in the report."""
    seen: SeenBlocking | None = None
    """For a real defence, what it was seen to block, and on which sites it was run. It is then the only rule."""

    @property
    def all_rules(self) -> list[Rule]:
        """The rules that block scripts, and then those that only pick scripts for a browser's change."""
        rules = list(self.rules.values())
        for scope in self.scopes.values():
            rules.extend(scope.rules.values())
        return rules

    @property
    def files(self) -> list[ListFile]:
        """The files that the policy was built from: the browser's preset, and then each rule's lists."""
        files = []
        if self.browser:
            files.append(ListFile.of(self.browser.path))
        for rule in self.all_rules:
            files.extend(rule.files)
        return files

    @property
    def blocks_only(self) -> bool:
        """Whether the policy does nothing but block scripts, so that a crawl can enforce it."""
        return not self.defences and self.budget is None

    @property
    def is_measured(self) -> bool:
        """Whether its preset comes from running a real defence."""
        return bool(self.seen or (self.browser and self.browser.measured))

    @property
    def has_noise(self) -> bool:
        """Whether some change adds noise, which a tracker may be able to average away."""
        return any(change.effect == NOISE for defence in self.defences for change in defence.changes)

    def measure_with(self, script_bits: ScriptBits) -> None:
        """Tells the policy's `entropy=` rules how to measure a script. Call it before the policy is applied.

        Args:
            script_bits: Gives the bits that each script of a batch reads by itself.
        """
        for rule in self.all_rules:
            if isinstance(rule, Entropy):
                rule.script_bits = script_bits

    def add_term(self, term: PolicyTerm) -> None:
        """Adds one term of policy text, as the table of kinds says."""
        kind_of(term).add_to(self, term)

    def add_function(self, function: Callable[[Script], object]) -> None:
        """Adds a rule that blocks the scripts for which a user's function is true."""
        rule_name = _name_of(function)
        while rule_name in self.rules:
            rule_name += "'"
        self.rules[rule_name] = FunctionRule(function)
        self.about.append("Blocks the scripts that a function of your own picks.")

    def add_masks(self, argument: str) -> None:
        """Adds the masks of a `mask=` term, such as `canvas,Screen.width`."""
        self.defences += parse_masks(argument)

    def add_coarsening(self, argument: str) -> None:
        """Adds the changes of a `coarsen=` term, such as `screen:100,cores:4`."""
        self.defences += parse_coarsenings(argument)

    def add_budget(self, argument: str) -> None:
        """Adds the limit of a `budget=` term. Of several budgets, the smallest holds."""
        max_bits = parse_bits("budget", argument)
        self.budget = max_bits if self.budget is None else min(max_bits, self.budget)

    def add_browser(self, argument: str) -> None:
        """Adds the preset of a `browser=` term, with the rules for the lists that the browser uses.

        Args:
            argument: A preset's file, or a built-in preset's name. The name may be followed by `:FILE` for the user's
                own copy of the browser's list, or by `:none` to go without the list.

        Raises:
            InputError: If the policy already has a browser, or the preset or its list can't be read.
            MissingList: If the browser's list is not cached and can't be downloaded.
        """
        if self.browser:
            raise InputError(f"{self.name} has two browsers. Give each its own --policy.")
        browser_name, list_path = _split_browser_argument(argument)
        preset = load_preset(browser_name)
        self.about.append(f"{preset.title}. {preset.about}".strip())
        if preset.measured:
            self.about.append("Only its changes to answers, and not what it blocks.")
        if list_path.lower() == "none":
            changes_for_all_scripts = [change for change in preset.changes if not change.scripts]
            self.browser = replace(preset, blocks="", changes=changes_for_all_scripts)
            self.defences.append(Defence(BROWSER, str(preset.path), changes_for_all_scripts))
            self.about.append("Here without its list.")
            return

        self.browser = preset
        self.defences.append(Defence(BROWSER, str(preset.path), preset.changes))
        policy_of_text = _policies_of_preset(preset, browser_name, list_path)
        self.scopes = {change.scripts: policy_of_text[change.scripts] for change in preset.changes if change.scripts}
        if not preset.blocks:
            return
        rule_name = f"The list of browser={browser_name}"
        for rule in policy_of_text[preset.blocks].rules.values():
            if preset.third_party_only and isinstance(rule, UrlRule):
                self.rules[rule_name] = OnlyThirdParty(rule)
            else:
                self.rules[rule_name] = rule
            # The next rule needs a name of its own.
            rule_name += "'"


def _split_browser_argument(argument: str) -> tuple[str, str]:
    """Splits `brave:list.txt` into the browser and its list. A preset's path may hold a colon, so it stays whole."""
    browser_name, _, list_path = argument.partition(":")
    if browser_name.lower() in BROWSERS:
        return browser_name, list_path
    return argument, ""


def _policies_of_preset(preset: Preset, browser_name: str, list_path: str) -> dict[str, Policy]:
    """Builds each distinct policy that a preset names in `blocks` or in a change's `scripts`, keyed by its text."""
    texts = [preset.blocks, *(change.scripts for change in preset.changes)]
    distinct_texts = dict.fromkeys(text for text in texts if text)
    if list_path and not distinct_texts:
        raise InputError(f"{preset.title} has no list, so write browser={browser_name}.")
    try:
        return {text: _parse_preset_policy(text, preset, list_path) for text in distinct_texts}
    except MissingList as error:
        message = str(error)
        if browser_name.lower() in BROWSERS:
            message += (
                f" For this browser, write browser={browser_name}:FILE, or browser={browser_name}:none to go without "
                "its list."
            )
        raise MissingList(message) from error


def _parse_preset_policy(text: str, preset: Preset, list_path: str) -> Policy:
    """Builds a policy that a preset names. `list_path`, if not empty, replaces the argument of each of its terms."""
    policy = Policy(text)
    for term in split_terms(text):
        if isinstance(KINDS_BY_NAME.get(term.name), AnswerKind):
            raise InputError(
                f"{preset.path}: blocks and scripts take policies that block scripts, not {term.typed_name.strip()}."
            )
        argument = list_path or _resolve_beside_preset(term.argument or "", preset)
        policy.add_term(term.with_argument(argument))
    return policy


def _resolve_beside_preset(argument: str, preset: Preset) -> str:
    """The path of the file that an argument names in the preset's folder; if there is none, the argument itself."""
    path = preset.path.parent / argument[:MAX_FILE_NAME_LENGTH]
    if argument and path.exists():
        return str(path)
    return argument


def _name_of(part: TextOrFunction) -> str:
    """What a part of a spec is called: a text is its own name, and a function has the name that it was defined with."""
    if isinstance(part, str):
        return part
    return getattr(part, "__name__", type(part).__name__)


def parse_policy(spec: PolicySpec, name: str | None = None) -> Policy:
    """Builds one policy. This reads its lists, and downloads those that are not cached.

    Args:
        spec: Text such as `disconnect+acar`, a function of a `Script` that is true for those to block, or a list of
            these to combine.
        name: What to call the policy. By default, the names of its parts joined by `+`.

    Raises:
        InputError: If a term is unknown or miswritten, or a file can't be read.
        MissingList: If a list is not cached and can't be downloaded.
    """
    parts = [spec] if isinstance(spec, str) or callable(spec) else list(spec)
    policy = Policy(name or "+".join(_name_of(part) for part in parts))
    for part in parts:
        if isinstance(part, str):
            for term in split_terms(part):
                policy.add_term(term)
        elif callable(part):
            policy.add_function(part)
        else:
            raise InputError(f"A policy is a text or a function of a script, not {part!r}.")
    return policy


def default_policies() -> tuple[list[Policy], dict[str, str]]:
    """Builds the policies to compare if the user names none.

    Returns:
        Those of `DEFAULT_POLICIES` that could be built, and for each other why its list could not be downloaded.
    """
    policies = []
    failure_by_name = {}
    for name in DEFAULT_POLICIES:
        try:
            policies.append(parse_policy(name))
        except MissingList as error:
            failure_by_name[name] = str(error)
    return policies, failure_by_name


def parse_policies(specs: Policies) -> list[Policy]:
    """Builds the policies to compare.

    Args:
        specs: One spec, several specs, or a mapping from each policy's name to its spec or to a ready `Policy`.

    Returns:
        The policies in the given order. A spec that is repeated counts once.

    Raises:
        InputError: If two different specs would have the same name, or as `parse_policy` does.
        MissingList: As `parse_policy` does.
    """
    if isinstance(specs, Mapping):
        return [spec if isinstance(spec, Policy) else parse_policy(spec, name) for name, spec in specs.items()]
    if isinstance(specs, str) or callable(specs):
        return [parse_policy(specs)]
    return _parse_distinct(specs)


def _parse_distinct(specs: Iterable[PolicySpec]) -> list[Policy]:
    """Builds a policy for each distinct spec, and refuses two different specs that have one name."""
    policies = []
    spec_of_name: dict[str, PolicySpec] = {}
    for spec in specs:
        policy = parse_policy(spec)
        if policy.name not in spec_of_name:
            spec_of_name[policy.name] = spec
            policies.append(policy)
        elif spec_of_name[policy.name] != spec:
            raise InputError(f"Two policies are both called {policy.name!r}. Pass a dict, to give each a name.")
    return policies
