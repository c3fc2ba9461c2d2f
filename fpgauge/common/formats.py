"""The formats of stored data. Each file names its format and version, and a newer one is refused."""

from dataclasses import dataclass
from typing import Any, TypeVar

import msgspec

from .errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Format:
    noun: str
    version: int
    command: str
    """What makes such a file."""

    @property
    def header(self) -> dict[str, Any]:
        return {"format": f"fpgauge-{self.noun}", "format_version": self.version}

    def check_version(self, version: int, name: object) -> None:
        if version > self.version:
            raise InputError(f"{name} has format version {version}. Upgrade fpgauge to read it.")

    def decode(self, data: Any, record: type[T], name: object) -> T:
        """A file's JSON as a record, checked against the record's types and its `__post_init__`."""
        if not isinstance(data, dict) or data.get("format") != self.header["format"]:
            raise InputError(f"{name} is not a {self.noun}. Make one with: {self.command}")
        try:
            self.check_version(msgspec.convert(data.get("format_version"), int), name)
            return msgspec.convert(data, record)
        except msgspec.ValidationError as error:
            raise InputError(f"{name} is a damaged {self.noun}: {error}.") from error
