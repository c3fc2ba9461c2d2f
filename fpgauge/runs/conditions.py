"""How the conditions of two crawls differ, according to their manifests.

A *condition* is anything that shapes what a crawl measures: an option, the blocking policy, the defence, the browser's
major version or the API catalogue. Each has a name such as `--dwell` or `browser version`, which is its key in a
summary. Messages show its `typed_name`.
"""

from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

from .crawl_options import FORMAT_1_OPTIONS, OPTIONS
from .option_declarations import OptionRole, flag_of

_POLICY = "--block"
_LIST_HASHES = "the hashes of --block's lists"
_DEFENCE = "the defence"
_HASH_DIGITS_SHOWN = 12
# The options whose files are described in a manifest's `visitor`.
_VISITOR_FILES = ("storage_state", "steps")


def _conditions_with(role: OptionRole) -> tuple[str, ...]:
    return tuple(flag_of(name) for name, option in OPTIONS.items() if option.declaration.role is role)


API_CATALOGUE = "API catalogue"
BLOCKING = (_POLICY, _LIST_HASHES)
"""The conditions that say what a crawl blocked."""
DEFENCE = (_DEFENCE,)
"""The conditions that say which extensions and injected scripts a crawl ran."""
REACH = _conditions_with(OptionRole.REACH)
"""The conditions that decide only whether a site loads."""
BOOKKEEPING = _conditions_with(OptionRole.BOOKKEEPING)
"""The conditions that say where the pages came from, and what is kept beside the calls."""
_NEVER_COMPARED = _conditions_with(OptionRole.STORED_ONLY)


def typed_name(condition: str) -> str:
    """A condition's name as the user types it: `--browser-arg` for `--browser-args`, which is named after its field."""
    flag_of_condition = {flag_of(name): option.flag for name, option in OPTIONS.items()}
    return flag_of_condition.get(condition, condition)


def differences(
    first: Mapping[str, Any], second: Mapping[str, Any], ignored: Collection[str] = ()
) -> dict[str, tuple[object, object]]:
    """Finds the conditions of one crawl that have another value in a second crawl.

    Args:
        first: The first run's manifest. Only the conditions that it has are compared.
        second: The second run's manifest. A condition that it lacks counts as None.
        ignored: Conditions to leave out, such as `REACH`.

    Returns:
        The first and the second value of each condition that differs, such as `{"--dwell": (3.0, 1.0)}`.
    """
    second_conditions = _conditions(second)
    differing = {}
    for name, first_value in _conditions(first).items():
        second_value = second_conditions.get(name)
        if name not in ignored and first_value != second_value:
            differing[name] = (first_value, second_value)
    # A defence and a visitor's files are known by their contents, so renaming one changes nothing.
    if _defence_hash(first) == _defence_hash(second):
        differing.pop(_DEFENCE, None)
    for option_name in _VISITOR_FILES:
        if _visitor_file(first, option_name).get("digest") == _visitor_file(second, option_name).get("digest"):
            differing.pop(flag_of(option_name), None)
    return differing


def _visitor_file(manifest: Mapping[str, Any], option_name: str) -> dict[str, str]:
    """The `digest` of a crawl's storage state or steps, and any `name`. Empty if it had none."""
    described: dict[str, str] = (manifest.get("visitor") or {}).get(option_name, {})
    return described


def _visitor_file_label(manifest: Mapping[str, Any], option_name: str) -> str | None:
    """Such as "login.py (0123456789ab)". None for a crawl without the option."""
    described = _visitor_file(manifest, option_name)
    if not described:
        return None
    name = described.get("name") or PurePath(manifest["options"][option_name]).name
    return f"{name} ({described['digest'][:_HASH_DIGITS_SHOWN]})"


def _defence_hash(manifest: Mapping[str, Any]) -> str:
    """The hash of a crawl's defence, or empty if it had none."""
    defence = manifest.get("defence")
    return defence["sha256"] if defence else ""


def _defence_label(manifest: Mapping[str, Any]) -> str | None:
    """Such as "Spoof Timezone 0.4.8 (0123456789ab)". None for a crawl without a defence."""
    defence = manifest.get("defence")
    if not defence:
        return None
    name_and_version = f"{defence['name']} {defence['version']}".rstrip()
    return f"{name_and_version} ({defence['sha256'][:_HASH_DIGITS_SHOWN]})"


def _conditions(manifest: Mapping[str, Any]) -> dict[str, object]:
    """The value of each condition of one crawl."""
    conditions: dict[str, object] = {}
    options = _earlier_values() | manifest.get("options", {})
    for name, value in options.items():
        if flag_of(name) not in _NEVER_COMPARED:
            conditions[flag_of(name)] = value

    block = manifest.get("block") or {}
    conditions[_POLICY] = block.get("policy")
    conditions[_LIST_HASHES] = [file["sha256"] for file in block.get("lists", ())]
    conditions[_DEFENCE] = _defence_label(manifest)
    for option_name in _VISITOR_FILES:
        conditions[flag_of(option_name)] = _visitor_file_label(manifest, option_name)

    full_version = manifest.get("browser", {}).get("version", "")
    conditions["browser version"] = full_version.partition(".")[0]
    conditions[API_CATALOGUE] = manifest.get("catalogue_sha256", "")[:_HASH_DIGITS_SHOWN]
    return conditions


def _earlier_values() -> dict[str, object]:
    """The stored options that an older manifest may lack, each with the value that such a crawl behaved as."""
    return {
        name: option.to_manifest(option.earlier_value)
        for name, option in OPTIONS.items()
        if option.is_stored and name not in FORMAT_1_OPTIONS
    }
