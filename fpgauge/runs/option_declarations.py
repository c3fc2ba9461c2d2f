"""What the declaration of a crawl option can say. The options themselves are in crawl_options.py."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import Enum, auto
from pathlib import Path
from typing import Any, get_args

from fpgauge.common.errors import InputError


class OptionRole(Enum):
    """What an option does to a crawl, which decides where its value is stored and compared.

                  In the      Checked on              Named by    Named by
                  manifest    resume                  `diff`      `compare --live`
    MEASUREMENT   yes         yes                     yes         yes
    BOOKKEEPING   yes         yes                     yes         no
    REACH         yes         unless --retry-failed   yes         no
    STORED_ONLY   yes         no                      no          no
    NOT_STORED    no          no                      no          no
    """

    MEASUREMENT = auto()
    """It can change what a page does."""
    BOOKKEEPING = auto()
    """It says where the pages come from, or what is kept beside the calls."""
    REACH = auto()
    """It decides only whether a site loads."""
    STORED_ONLY = auto()
    NOT_STORED = auto()


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """What a field of `CrawlOptions` says about itself, beside its type and default."""

    help: str
    """The text in `fpgauge crawl --help`."""
    metavar: str | None = None
    """The value's placeholder in the help, as N in `--limit N`. An on/off flag has none."""
    flag: str | None = None
    """The flag, if it is not the field's name with dashes."""
    is_path: bool = False
    """Whether the value names a file or folder. The manifest then holds its absolute path."""
    minimum: int | None = None
    """The smallest number that is allowed."""
    check: Callable[[Any], object] | None = None
    """Raises InputError for a wrong value. It is not called for None."""
    role: OptionRole = OptionRole.MEASUREMENT
    redact: Callable[[Any], str | None] | None = None
    """Removes secrets from a value before it is stored. A replay can't inherit such a value."""
    inherited: bool = True
    """Whether the replays of `trace` use the value in the crawl's manifest. If not, they use the default."""
    earlier_value: Any = None
    """The value that does what crawls did before the option existed, if the default does not."""


@dataclass(frozen=True)
class DeclaredOption:
    """One option of a crawl: a dataclass field together with its declaration."""

    name: str
    annotation: Any
    """The field's type: str, int, float or bool, also as `X | None`, or as `tuple[X, ...]` for a repeatable flag."""
    default: Any
    declaration: Declaration

    @property
    def flag(self) -> str:
        return self.declaration.flag or flag_of(self.name)

    @property
    def is_repeatable(self) -> bool:
        return isinstance(self.default, tuple)

    @property
    def is_stored(self) -> bool:
        return self.declaration.role is not OptionRole.NOT_STORED

    @property
    def is_inherited(self) -> bool:
        return self.is_stored and self.declaration.inherited

    @property
    def earlier_value(self) -> Any:
        """The value of a run whose manifest lacks the option."""
        declared = self.declaration.earlier_value
        return self.default if declared is None else declared

    @property
    def item_type(self) -> Any:
        """The type of one value on the command line: `int` for `int | None`, `str` for `tuple[str, ...]`."""
        if self.declaration.is_path:
            return Path
        inner_types = get_args(self.annotation)
        return inner_types[0] if inner_types else self.annotation

    def check(self, value: Any) -> None:
        """Raises InputError if the declaration does not allow the value."""
        if value is None:
            return
        minimum = self.declaration.minimum
        if minimum is not None and value < minimum:
            raise InputError(f"{self.flag} must be at least {minimum}, not {value}.")
        if self.declaration.check:
            self.declaration.check(value)

    def to_manifest(self, value: Any) -> Any:
        """The value as a manifest stores it: JSON, with absolute paths and without secrets."""
        if self.is_repeatable:
            return [self._item_to_manifest(item) for item in value]
        return self._item_to_manifest(value)

    def from_manifest(self, stored: Any) -> Any:
        """The field's value, given the JSON that a manifest stores."""
        return tuple(stored) if self.is_repeatable else stored

    def _item_to_manifest(self, item: Any) -> Any:
        if item is None:
            return None
        if self.declaration.redact:
            return self.declaration.redact(item)
        if self.declaration.is_path:
            return str(Path(item).resolve())
        return item


def flag_of(name: str) -> str:
    """A field's name as a flag: `--per-domain` for `per_domain`."""
    return "--" + name.replace("_", "-")


def declared_options(options_class: type) -> dict[str, DeclaredOption]:
    """The options of a dataclass whose fields are each `Annotated[TYPE, Declaration(...)]`, by name and in order."""
    options = {}
    for field in fields(options_class):
        annotation, declaration = get_args(field.type)
        options[field.name] = DeclaredOption(field.name, annotation, field.default, declaration)
    return options
