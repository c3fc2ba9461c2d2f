"""The conditions of a crawl that shape what it measures, as its manifest holds them."""

from collections.abc import Collection, Mapping
from typing import Any

# These decide only whether a site loads.
REACH = ("--timeout", "--allow-private")
BLOCKING = ("--block", "the hashes of --block's lists")
# These say where the pages came from, and what is kept beside the calls.
BOOKKEEPING = ("--replay", "--record", "--screenshots", "--browser-args", "--resolver")


def _conditions(manifest: Mapping[str, Any]) -> dict[str, object]:
    options, block = {"consent": "ignore", "resolver": None} | manifest.get("options", {}), manifest.get("block") or {}
    return {
        # The browser's version is compared in place of its path.
        **{f"--{name.replace('_', '-')}": value for name, value in options.items() if name != "browser"},
        **dict(zip(BLOCKING, (block.get("policy"), [file["sha256"] for file in block.get("lists", ())]), strict=True)),
        "browser version": manifest.get("browser", {}).get("version", "").partition(".")[0],
        "API catalogue": manifest.get("catalogue_sha256", "")[:12],
    }


def differences(
    first: Mapping[str, Any], second: Mapping[str, Any], ignored: Collection[str] = ()
) -> dict[str, tuple[object, object]]:
    """Each condition in which two crawls differ, with its two values."""
    old, new = _conditions(first), _conditions(second)
    return {name: (old[name], new.get(name)) for name in old if name not in ignored and old[name] != new.get(name)}
