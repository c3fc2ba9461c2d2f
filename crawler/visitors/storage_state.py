"""Reads the cookies and storage that Playwright saved. They are credentials, so no message quotes them."""

import hashlib
import json
import logging
import time
from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec

from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.inputs.text import read_text

log = logging.getLogger(__name__)

MAX_BYTES = 16 * 2**20
MAX_ORIGINS = 100
"""Playwright opens a page on each origin, for each site of the crawl."""
_SESSION_COOKIE_EXPIRY = -1
_DIGEST_BYTES = 4
_HOW_TO_MAKE_ONE = "docs/visitors.md shows how to make one."


class _SavedCookie(msgspec.Struct):
    name: str
    value: str
    domain: str
    path: str
    expires: float = _SESSION_COOKIE_EXPIRY
    same_site: Literal["Strict", "Lax", "None"] = msgspec.field(name="sameSite", default="Lax")


class _SavedItem(msgspec.Struct):
    name: str
    value: str


class _SavedOrigin(msgspec.Struct):
    origin: str
    local_storage: list[_SavedItem] = msgspec.field(name="localStorage")


class _SavedState(msgspec.Struct):
    """The parts of a file that are checked here. Playwright gets the rest too, such as IndexedDB."""

    cookies: list[_SavedCookie] = []
    origins: list[_SavedOrigin] = []


@dataclass(frozen=True)
class SavedStorage:
    """A storage state."""

    contents: dict[str, Any] = field(repr=False)
    """The file's JSON, as Playwright's `new_context` takes it."""
    digest: str
    """Tells one state from another, and is safe to store."""

    @property
    def origin_count(self) -> int:
        return len(self.contents.get("origins", ()))


def read_storage_state(path: str) -> SavedStorage:
    """Reads a file of Playwright's `storage_state`, and warns if cookies in it have expired.

    Raises:
        InputError: The file is unreadable, too large, empty, or not a storage state.
    """
    contents = _parse(read_text(path, MAX_BYTES), path)
    try:
        state = msgspec.convert(contents, _SavedState)
    except msgspec.ValidationError as error:
        # The first part of msgspec's message can quote a value. The second is only a path, such as `$.cookies[0]`.
        _, has_place, place = str(error).rpartition(" - at ")
        where = f" at {place}" if has_place else ""
        raise InputError(f"{path} is not shaped like a storage state{where}. {_HOW_TO_MAKE_ONE}") from None
    if not state.cookies and not state.origins:
        raise InputError(f"{path} holds no cookies and no storage. {_HOW_TO_MAKE_ONE}")
    if len(state.origins) > MAX_ORIGINS:
        raise InputError(f"{path} has storage for {len(state.origins):,} origins. The limit is {MAX_ORIGINS}.")

    now = time.time()
    expired_count = sum(_SESSION_COOKIE_EXPIRY < cookie.expires < now for cookie in state.cookies)
    if expired_count:
        cookies = counted(len(state.cookies), "cookie")
        log.warning("Of the %s in %s, %s expired, so a login may have ended.", cookies, path, expired_count)
    return SavedStorage(contents, _digest(contents))


def _parse(text: str, path: str) -> Any:
    """Parses JSON. The parser's own error holds the whole text, so it is not passed on."""
    try:
        return json.loads(text, parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        where = f" at line {error.lineno}, column {error.colno}"
    except (ValueError, RecursionError):
        where = ""
    raise InputError(f"{path} is not valid JSON{where}. {_HOW_TO_MAKE_ONE}")


def _refuse_constant(name: str) -> None:
    """Python's parser takes `NaN` and `Infinity`, but Playwright's driver does not."""
    raise ValueError(name)


def _digest(contents: dict[str, Any]) -> str:
    """A hash of a state, whatever the file's layout.

    A plain hash would let the reader of a manifest test guesses at a secret. This one is slow to compute, and so short
    that countless wrong guesses at a session token would match it too.
    """
    canonical_json = json.dumps(contents, sort_keys=True).encode()
    digest = hashlib.scrypt(canonical_json, salt=b"fpgauge storage state", n=2**14, r=8, p=1, dklen=_DIGEST_BYTES)
    return digest.hex()
