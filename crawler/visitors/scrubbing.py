"""Takes the secrets of a storage state out of a site's records.

A page can copy a stored token into a URL, its text, an error or a canvas. Not every stored value is a secret, and
replacing a word such as `analytics` in URLs would change what a blocklist matches. So a *secret* is:

- a whole value of at least 12 characters that is one word, such as an e-mail address; or
- within any value, a run of letters and digits that has at least 16 characters, or 8 with a digit among them.
"""

import json
import re
from collections.abc import Iterator
from functools import cache
from typing import Any
from urllib.parse import quote, unquote

from fpgauge.instrumentation import surfaces_of
from fpgauge.runs.records import Session

REPLACEMENT = "fpgauge-redacted"
_MIN_WORD_LENGTH = 12
_MIN_RUN_LENGTH = 16
_MIN_RUN_LENGTH_WITH_DIGIT = 8

# These are matched first, and so left as they are: a URL's scheme and host, and an escape, which is no part of a run.
_KEPT = r"(?:https?|wss?)://[^/?#\s\"\\]*|%[0-9A-Fa-f]{2}|\\u[0-9A-Fa-f]{4}|\\."
_WORD = re.compile(_KEPT + r"|[A-Za-z0-9_](?:[A-Za-z0-9_.@+-]|%40|%2B)*(?<![.])")
_RUN = re.compile(_KEPT + r"|[A-Za-z0-9]+")

_VISIT_FIELDS = ("url", "final_url", "error", "text", "page_errors")
_SCRIPT_FIELDS = ("url", "redirects", "parent_url", "frame_url", "top_url", "frame_chain", "frame_parents")
_CALL_FIELDS = ("script_url", "stack_urls", "frame_url")
_REQUEST_FIELDS = ("url", "initiator_url", "frame_url", "error")


def secrets_in(contents: dict[str, Any]) -> frozenset[str]:
    """The secrets among the values of a storage state's cookies, localStorage and IndexedDB."""
    secrets = set()
    for value in _stored_values(contents):
        for text in (value, unquote(value)):
            if len(text) >= _MIN_WORD_LENGTH and _WORD.fullmatch(text):
                secrets.update([text, quote(text, safe="")])
            secrets.update(run for run in _RUN.findall(text) if _is_secret_run(run))
    return frozenset(secret for secret in secrets if "://" not in secret)


def _is_secret_run(run: str) -> bool:
    has_digit = not run.isalpha()
    return len(run) >= (_MIN_RUN_LENGTH_WITH_DIGIT if has_digit else _MIN_RUN_LENGTH)


def _stored_values(contents: dict[str, Any]) -> Iterator[str]:
    """Each stored text, and each text within one that is JSON."""
    pending: list[Any] = [cookie["value"] for cookie in contents.get("cookies", ())]
    for origin in contents.get("origins", ()):
        pending += [item["value"] for item in origin["localStorage"]]
        pending.append(origin.get("indexedDB"))
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            pending += value.values()
        elif isinstance(value, list):
            pending += value
        elif isinstance(value, str):
            yield value
            pending.append(_parsed_if_json(value))


def _parsed_if_json(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def scrub(session: Session, secrets: frozenset[str]) -> None:
    """Replaces each secret in a site's records, except in host names and in arguments that name a surface."""

    def replace_if_secret(match: re.Match[str]) -> str:
        return REPLACEMENT if match[0] in secrets else match[0]

    @cache
    def scrubbed(text: str) -> str:
        return _RUN.sub(replace_if_secret, _WORD.sub(replace_if_secret, text))

    def scrubbed_json(text: str) -> str:
        # Only within strings, since a number that was replaced would no longer be JSON.
        return re.sub(r'"(?:[^"\\]|\\.)*"(?!:)', lambda string: scrubbed(string[0]), text)

    fields_of_records = [
        (session.visits, _VISIT_FIELDS),
        (session.scripts, _SCRIPT_FIELDS),
        (session.calls, _CALL_FIELDS),
        (session.requests, _REQUEST_FIELDS),
    ]
    for records, field_names in fields_of_records:
        for record in records:  # type: ignore[attr-defined]
            for name in field_names:
                value = getattr(record, name)
                setattr(record, name, scrubbed(value) if isinstance(value, str) else list(map(scrubbed, value)))

    for call in session.calls:
        call.receiver = scrubbed_json(call.receiver)
        args = scrubbed_json(call.args)
        # A site may have stored the name of a font or a WebGL extension that it also asks about.
        if args != call.args and surfaces_of(call.api, args) == surfaces_of(call.api, call.args):
            call.args = args
