"""The formats of stored data, such as runs and models.

Each stored file names its format and the format's version. A file from a newer fpgauge is refused, not misread.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

import msgspec

from .errors import InputError

RecordT = TypeVar("RecordT")


@dataclass(frozen=True)
class Format:
    """One kind of stored file."""

    noun: str
    """What messages call such a file, as in `model`. The format's stored name is `fpgauge-<noun>`."""
    version: int
    """The version that this fpgauge writes, which is the newest that it reads."""
    command: str
    """How a user makes such a file, for the message about a file of another kind."""

    @property
    def header(self) -> dict[str, Any]:
        """The keys that mark a JSON object as a file of this format and version."""
        return {"format": f"fpgauge-{self.noun}", "format_version": self.version}

    def check_version(self, version: int, name: object) -> None:
        """Refuses a file that a newer fpgauge wrote.

        Args:
            version: The format version that the file states.
            name: What to call the file in the message.

        Raises:
            InputError: The version is newer than this format's.
        """
        if version > self.version:
            raise InputError(f"{name} has format version {version}. Upgrade fpgauge to read it.")

    def decode(self, data: Any, record: type[RecordT], name: object) -> RecordT:
        """Converts a file's JSON into a typed record.

        Args:
            data: The file's parsed JSON.
            record: The type to convert to. Its annotations and its `__post_init__` validate the data.
            name: What to call the file in a message.

        Raises:
            InputError: The file is of another format, is too new, or doesn't fit the type.
        """
        if not isinstance(data, dict) or data.get("format") != self.header["format"]:
            raise InputError(f"{name} is not a {self.noun}. Make one with: {self.command}")
        try:
            version = msgspec.convert(data.get("format_version"), int)
            self.check_version(version, name)
            return msgspec.convert(data, record)
        except msgspec.ValidationError as error:
            raise InputError(f"{name} is a damaged {self.noun}: {error}.") from error
