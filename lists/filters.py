"""Filter lists in the syntax of Adblock Plus and uBlock Origin, read as uBlock Origin on Chromium reads them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE, read_lines, source_name

from .filter_rules import FilterRule, LeftOut, parse_rule

LARGEST_FILTER_LIST, MOST_INCLUDED = 64 * MEBIBYTE, 200
_PADDING = " \t\n\u00a0\u200b\x1a"
_COSMETIC = re.compile(r"#@?(?:[$%]|\$?\?)?#|^[\w.,*~-]*\$@?\$")
_HOSTS_LINE = re.compile(r"(?:0\.0\.0\.0|127\.0\.0\.1|::1?)\s+(\S+)(?:\s+#.*)?")
_TRUE = ("env_chromium", "ext_ublock", "cap_user_stylesheet")
_KNOWN = re.compile(r"(?:env|ext|cap)_\w+|adguard\w*|false")


@dataclass
class FilterList:
    """`left_out` has the rules that can't be applied, by reason; `no_effect` counts those that block nothing anyway."""

    rules: list[FilterRule] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    no_effect: Counter[str] = field(default_factory=Counter)

    def skip(self, why: LeftOut, line: str) -> None:
        (self.no_effect if why.harmless else self.left_out)[why.reason] += 1
        self.examples.setdefault(why.reason, line)


def _holds(condition: str) -> bool:
    """As in uBlock Origin, what stands under a name that it doesn't know is kept."""

    def term(text: str) -> bool:
        name = text.strip("()! ")
        return not _KNOWN.fullmatch(name) or (name in _TRUE) != text.strip("( ").startswith("!")

    negated = condition.strip().startswith("!(")
    choices = condition.strip().removeprefix("!" * negated).split("||")
    return negated != any(all(map(term, choice.split("&&"))) for choice in choices)


def _joined(path: Path) -> Iterator[str]:
    """A line that ends in a backslash goes on in the next."""
    start = ""
    for line in read_lines(path, LARGEST_FILTER_LIST):
        if line.endswith(" \\\n"):
            start += line[:-2].strip(_PADDING)
        else:
            yield start + line.strip(_PADDING)
            start = ""


def _lines(path: Path, folder: Path, found: FilterList) -> Iterator[str]:
    found.files.append(path)
    conditions: list[bool] = []
    for line in filter(None, _joined(path)):
        if line[0] not in "!#" and not (line[0] == "[" and line[-1] == "]"):
            if all(conditions):
                yield line
            else:
                found.skip(LeftOut("for another browser", harmless=True), line)
        elif line.startswith("!#if"):
            conditions.append(_holds(line[4:]))
        elif line.startswith("!#else") and conditions:
            conditions[-1] = not conditions[-1]
        elif line.startswith("!#endif") and conditions:
            conditions.pop()
        elif line.startswith("!#include ") and all(conditions):
            included = Path(path.parent, line[10:].strip().replace("\0", "")[:250]).resolve()
            if not (included.is_relative_to(folder) and included.is_file()):
                found.skip(LeftOut("an included file is not in the list's folder"), line)
            elif len(found.files) > MOST_INCLUDED:
                raise InputError(f"{path} includes more than the limit of {MOST_INCLUDED} files.")
            elif included not in map(Path.resolve, found.files):
                yield from _lines(included, folder, found)


def read_filters(paths: Sequence[str | Path]) -> FilterList:
    """The rules of some lists that act on requests, less those that a `badfilter` withdraws."""
    found = FilterList()
    for path in map(Path, paths):
        before = len(found.rules)
        for number, line in enumerate(_lines(path, path.parent.resolve(), found)):
            if not number and line.lower().startswith(("{", "<!doctype", "<html")):
                raise InputError(f"{source_name(path)} is JSON or a web page, not a filter list.")
            try:
                if ("#" in line or "$" in line) and _COSMETIC.search(line):
                    raise LeftOut("it only changes the page's looks or code", harmless=True)
                hosts = _HOSTS_LINE.fullmatch(line) if line[0] in "01:" else None
                found.rules.append(parse_rule(f"||{hosts[1]}^" if hosts else line))
            except LeftOut as why:
                found.skip(why, line)
        if len(found.rules) == before and len(paths) == 1:
            raise InputError(f"{source_name(path)} holds no rule that blocks requests, such as ||tracker.example^.")
    if withdrawn := {rule.meaning for rule in found.rules if rule.withdraws}:
        patterns = {meaning[0] for meaning in withdrawn}
        found.rules = [rule for rule in found.rules if rule.pattern not in patterns or rule.meaning not in withdrawn]
    return found
