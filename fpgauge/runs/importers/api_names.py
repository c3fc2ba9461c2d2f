"""Translates other crawlers' names of Web APIs into the catalogue's.

A *symbol* is another tool's name, such as `window.navigator.userAgent` or `Navigator.prototype.userAgent`. The
catalogue's *API* for both is `Navigator.userAgent`: an interface and its member.
"""

from functools import lru_cache

from fpgauge.instrumentation import catalogue

# Some symbols name the object that was hooked, rather than its interface.
_INTERFACE_BY_OBJECT = {
    "window": "Window",
    "window.navigator": "Navigator",
    "window.navigator.mediaDevices": "MediaDevices",
    "window.screen": "Screen",
    "window.document": "Document",
    "speechSynthesis.__proto__": "SpeechSynthesis",
}


@lru_cache(maxsize=1 << 12)
def api_of_symbol(symbol: str) -> str | None:
    """The catalogue's API for a symbol, or None if the catalogue lacks it."""
    owner, _, member = symbol.rpartition(".")
    interface = _interface_of(owner)

    candidates = [f"{interface}.{member}"]
    # AudioContext and OfflineAudioContext inherit most of their members.
    if interface.endswith("AudioContext"):
        candidates.append(f"BaseAudioContext.{member}")

    for api in candidates:
        if api in catalogue().entries:
            return api
    return None


def _interface_of(owner: str) -> str:
    """The interface that a symbol names before its member, such as `Screen` for `window.screen`."""
    if owner.startswith("window.navigator.plugins["):
        return "Plugin"
    if owner in _INTERFACE_BY_OBJECT:
        return _INTERFACE_BY_OBJECT[owner]
    return owner.removeprefix("window.").removesuffix(".prototype")


def all_apis_of(*interfaces: str) -> set[str]:
    """Every API that the catalogue has for some interfaces."""
    return {api for api in catalogue().entries if api.rpartition(".")[0] in interfaces}


def apis_of(interface: str, members: str) -> set[str]:
    """The APIs of some members of an interface, given with spaces between, as far as the catalogue has them."""
    apis = {f"{interface}.{member}" for member in members.split()}
    return {api for api in apis if api in catalogue().entries}
