"""Reads filter lists such as EasyList, as uBlock Origin on Chromium reads them.

Besides rules about requests, a list has comments, *cosmetic* rules that change a page rather than block anything, and
*directives*: `!#if`, `!#else` and `!#endif` around rules for certain browsers, and `!#include` for another file.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.inputs.cells import PADDING
from fpgauge.inputs.text import MEBIBYTE, read_lines, source_name

from .filter_parser import parse_rule
from .filter_rules import FilterRule, RuleNotApplied

_MAX_FILE_BYTES = 64 * MEBIBYTE
_MAX_INCLUDED_FILES = 200
# The file system raises an error for a much longer name.
_MAX_INCLUDED_NAME_LENGTH = 250

# `##`, `#@#`, `#?#`, `#$#` and `#%#`, or AdGuard's `$$` after a list of domains.
_COSMETIC_MARK = re.compile(r"#@?(?:[$%]|\$?\?)?#|^[\w.,*~-]*\$@?\$")
# As in `0.0.0.0 tracker.example # a remark`.
_HOSTS_FILE_LINE = re.compile(r"(?:0\.0\.0\.0|127\.0\.0\.1|::1?)\s+(\S+)(?:\s+#.*)?")
_JSON_OR_HTML_STARTS = ("{", "<!doctype", "<html")

# The tokens that a condition such as `!#if env_firefox` can test, and those of them that are true here.
_KNOWN_TOKEN = re.compile(r"(?:env|ext|cap)_\w+|adguard\w*|false")
_TRUE_TOKENS = ("env_chromium", "ext_ublock", "cap_user_stylesheet")


@dataclass
class FilterList:
    """The rules of some filter lists, with an account of the lines that were not taken."""

    rules: list[FilterRule] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    """Every file that was read, the included ones too."""
    left_out: Counter[str] = field(default_factory=Counter)
    """By reason, how many rules can't be applied, although they might block something."""
    no_effect: Counter[str] = field(default_factory=Counter)
    """By reason, how many rules were passed over because they block no request anyway."""
    examples: dict[str, str] = field(default_factory=dict)
    """For each reason, the first line that it was given for."""

    def skip(self, line: str, left_out: RuleNotApplied) -> None:
        """Counts a line that is not applied."""
        if left_out.harmless:
            self.no_effect[left_out.reason] += 1
        else:
            self.left_out[left_out.reason] += 1
        self.examples.setdefault(left_out.reason, line)


def read_filters(paths: Sequence[str | Path]) -> FilterList:
    """Reads some filter lists as one.

    Args:
        paths: The lists. Each may include files from its own folder or below.

    Returns:
        Their rules about requests, less those that a `badfilter` rule in any of the lists withdraws.

    Raises:
        InputError: A file is unreadable or is not a filter list, or the only list holds no rule.
    """
    filter_list = FilterList()
    for path in paths:
        _add_rules(Path(path), filter_list)
    if len(paths) == 1 and not filter_list.rules:
        name = source_name(Path(paths[0]))
        raise InputError(f"{name} holds no rule that blocks requests, such as ||tracker.example^.")

    filter_list.rules = _without_withdrawn(filter_list.rules)
    return filter_list


def _add_rules(path: Path, filter_list: FilterList) -> None:
    """Adds the rules of one list, and of the files that it includes."""
    lines = _rule_lines(path, path.parent.resolve(), filter_list)
    for index, line in enumerate(lines):
        if index == 0 and line.lower().startswith(_JSON_OR_HTML_STARTS):
            raise InputError(f"{source_name(path)} is JSON or a web page, not a filter list.")
        try:
            filter_list.rules.append(_parse_line(line))
        except RuleNotApplied as left_out:
            filter_list.skip(line, left_out)


def _parse_line(line: str) -> FilterRule:
    """Parses a rule, or a line of a hosts file as the rule that blocks its host. Else raises `RuleNotApplied`."""
    # The tests of single characters spare most lines the regexes.
    if ("#" in line or "$" in line) and _COSMETIC_MARK.search(line):
        raise RuleNotApplied("it only changes the page's looks or code", harmless=True)
    if line[0] in "01:":
        hosts_line = _HOSTS_FILE_LINE.fullmatch(line)
        if hosts_line:
            return parse_rule(f"||{hosts_line[1]}^")
    return parse_rule(line)


def _without_withdrawn(rules: list[FilterRule]) -> list[FilterRule]:
    """Drops the `badfilter` rules, and the rules that they withdraw."""
    withdrawn = {rule.identity for rule in rules if rule.options.badfilter}
    # A rule's identity is slow to compute, so its pattern is checked first.
    withdrawn_patterns = {identity.pattern for identity in withdrawn}
    return [rule for rule in rules if rule.pattern not in withdrawn_patterns or rule.identity not in withdrawn]


def _rule_lines(path: Path, root_folder: Path, filter_list: FilterList) -> Iterator[str]:
    """Obeys a file's directives, and yields its lines that are rules for this browser.

    Args:
        path: The file.
        root_folder: The folder of the list that the user named. No file outside it is included.
        filter_list: Gets a note of each file that is read, and of each line that is skipped.
    """
    filter_list.files.append(path)
    # For each `!#if` that is open, from the outermost in: whether the branch that we are in applies.
    open_branches: list[bool] = []

    for line in _joined_lines(path):
        if not line:
            continue
        is_comment_or_directive = line[0] in "!#"
        is_title = line[0] == "[" and line[-1] == "]"  # [Adblock Plus 2.0]

        if not is_comment_or_directive and not is_title:
            if all(open_branches):
                yield line
            else:
                filter_list.skip(line, RuleNotApplied("for another browser", harmless=True))
        elif line.startswith("!#if"):
            open_branches.append(_condition_holds(line.removeprefix("!#if")))
        elif line.startswith("!#else") and open_branches:
            open_branches[-1] = not open_branches[-1]
        elif line.startswith("!#endif") and open_branches:
            open_branches.pop()
        elif line.startswith("!#include ") and all(open_branches):
            yield from _included_lines(line, path, root_folder, filter_list)


def _included_lines(directive: str, path: Path, root_folder: Path, filter_list: FilterList) -> Iterator[str]:
    """Follows an `!#include` directive of the file at `path`, unless the included file has been read already."""
    # No path can hold a NUL.
    name = directive.removeprefix("!#include ").strip().replace("\0", "")
    included = Path(path.parent, name[:_MAX_INCLUDED_NAME_LENGTH]).resolve()

    if not included.is_relative_to(root_folder) or not included.is_file():
        filter_list.skip(directive, RuleNotApplied("an included file is not in the list's folder"))
        return
    if len(filter_list.files) > _MAX_INCLUDED_FILES:
        raise InputError(f"{path} includes more than the limit of {_MAX_INCLUDED_FILES} files.")

    is_already_read = any(file.resolve() == included for file in filter_list.files)
    if not is_already_read:
        yield from _rule_lines(included, root_folder, filter_list)


def _joined_lines(path: Path) -> Iterator[str]:
    """Yields a file's lines, trimmed. One that ends in a space and a backslash goes on in an indented next line.

    If no indented line follows, it ends at its backslash, so that it swallows no rule.
    """
    unfinished = ""
    for line in read_lines(path, _MAX_FILE_BYTES):
        if unfinished and not line.startswith((" ", "\t")):
            yield unfinished
            unfinished = ""
        text = line.strip(PADDING)
        if text.endswith(" \\"):
            unfinished += text.removesuffix("\\").strip(PADDING)
        else:
            yield unfinished + text
            unfinished = ""
    if unfinished:
        yield unfinished


def _condition_holds(condition: str) -> bool:
    """Evaluates the condition of an `!#if`, such as `env_chromium && !env_mobile` or `!(env_firefox || adguard)`.

    `&&` binds more tightly than `||`. Brackets group nothing, except that a leading `!(` negates the whole condition.
    """
    condition = condition.strip()
    if condition.startswith("!("):
        return not _any_alternative_holds(condition.removeprefix("!"))
    return _any_alternative_holds(condition)


def _any_alternative_holds(condition: str) -> bool:
    """Whether all the terms of one of the alternatives between `||` hold."""
    for alternative in condition.split("||"):
        terms = alternative.split("&&")
        if all(_term_holds(term) for term in terms):
            return True
    return False


def _term_holds(term: str) -> bool:
    """Evaluates one token, which may be negated, such as `!env_mobile`."""
    token = term.strip("()! ")
    # As in uBlock Origin, the rules under an unknown token are kept.
    if not _KNOWN_TOKEN.fullmatch(token):
        return True
    is_negated = term.lstrip("( ").startswith("!")
    if is_negated:
        return token not in _TRUE_TOKENS
    return token in _TRUE_TOKENS
