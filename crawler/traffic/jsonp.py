"""JSONP is data in a script that calls a *callback*: a function that the query names, often anew on each visit."""

import re
from collections.abc import Mapping

_CALLBACK_PARAMETER = re.compile(r"callback|jsonp|^_?(?:cb|jscb|func|fn|var|varname)$", re.IGNORECASE)
_FUNCTION_NAME = re.compile(r"[A-Za-z_$][\w$.\[\]]{0,200}", re.ASCII)
# Under any other parameter, a value counts as the callback only if the script calls it within this many bytes.
_HEAD_BYTES = 512
# A shorter name may well be a word of the data too.
_MIN_UNIQUE_NAME_LENGTH = 8


def is_callback_parameter(name: str) -> bool:
    """Tell whether a parameter's name is one that servers take the callback from."""
    return bool(_CALLBACK_PARAMETER.search(name))


def with_requested_callback(body: bytes, recorded: Mapping[str, str], requested: Mapping[str, str]) -> bytes:
    """Make a recorded script call the function that the new request names. Any other script stays as it is.

    Args:
        body: The recorded script.
        recorded: The query parameters with which it was recorded.
        requested: Those of the new request.
    """
    for parameter, old_name in recorded.items():
        new_name = requested.get(parameter, old_name)
        if new_name != old_name and _FUNCTION_NAME.fullmatch(old_name) and _FUNCTION_NAME.fullmatch(new_name):
            body = _renamed(body, old_name.encode(), new_name.encode(), is_callback_parameter(parameter))
    return body


def _renamed(body: bytes, old_name: bytes, new_name: bytes, is_known_callback: bool) -> bytes:
    """Replace a name up to its first call or assignment, so also in a guard such as `typeof f == "function" && f(`."""
    whole_name = rb"(?<![\w$])" + re.escape(old_name) + rb"(?![\w$])"
    if is_known_callback and len(old_name) >= _MIN_UNIQUE_NAME_LENGTH:
        return re.sub(whole_name, new_name, body)

    searched = body if is_known_callback else body[:_HEAD_BYTES]
    first_use = re.search(whole_name + rb"""(?:["']\])?\s*(?:\(|=(?!=))""", searched)
    if first_use is None:
        return body
    head = body[: first_use.end()]
    return re.sub(whole_name, new_name, head) + body[first_use.end() :]
