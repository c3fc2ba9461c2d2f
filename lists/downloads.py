"""Published lists whose licence bars shipping them with fpgauge. Each is downloaded on first use, and cached.

A list goes by its file's name, such as `services.json`. `FPGAUGE_CACHE` moves the cache, and a variable such as
`FPGAUGE_DISCONNECT_URL` names a mirror of one publisher.
"""

import hashlib
import http.client
import logging
import os
import ssl
import tempfile
import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import truststore
from platformdirs import user_cache_path

from fpgauge.common.errors import FpgaugeError, InputError
from fpgauge.inputs.text import MEBIBYTE

from .disconnect import read_entities, read_services
from .duckduckgo import read_allowlist, read_trackers
from .filters import FilterList, read_filters

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

DOWNLOAD_SECONDS = 30.0
_MAX_DOWNLOAD_BYTES = 32 * MEBIBYTE
_CHUNK_BYTES = 1 << 16


@dataclass(frozen=True)
class Publisher:
    """Who publishes some lists, and on what terms."""

    name: str
    base_url: str
    """The folder on the web that holds the lists."""
    licence: str
    policy_with_file: str
    """The policy by which a user names a copy of their own, for the message about a failed download."""


@dataclass(frozen=True)
class PublishedList:
    """A list that fpgauge can download."""

    publisher: Publisher
    read: Callable[[Path], object]
    """Reads a copy, and raises `InputError` if it is not a valid list."""


_DISCONNECT = Publisher(
    name="Disconnect",
    base_url="https://raw.githubusercontent.com/disconnectme/disconnect-tracking-protection/master",
    licence="CC BY-NC-SA 4.0, © Disconnect, Inc.",
    policy_with_file="disconnect=FILE",
)
_DUCKDUCKGO = Publisher(
    name="DuckDuckGo",
    base_url="https://raw.githubusercontent.com/duckduckgo/tracker-blocklists/main/web/v6",
    licence="CC BY-NC-SA 4.0, © Duck Duck Go, Inc.",
    policy_with_file="tds=FILE",
)
_DUCKDUCKGO_CONFIGURATION = replace(
    _DUCKDUCKGO, base_url="https://raw.githubusercontent.com/duckduckgo/privacy-configuration/main/features"
)
_EASYLIST = Publisher(
    name="EasyList",
    base_url="https://easylist.to/easylist",
    licence="GPL-3.0+ or CC BY-SA 3.0+, © the EasyList authors",
    policy_with_file="filters=FILE",
)


def _read_filter_list(path: Path) -> FilterList:
    """Reads one filter list by itself."""
    return read_filters([path])


PUBLISHED_LISTS = {
    "services.json": PublishedList(_DISCONNECT, read_services),
    "entities.json": PublishedList(_DISCONNECT, read_entities),
    "extension-tds.json": PublishedList(_DUCKDUCKGO, read_trackers),
    "tracker-allowlist.json": PublishedList(_DUCKDUCKGO_CONFIGURATION, read_allowlist),
    "easylist.txt": PublishedList(_EASYLIST, _read_filter_list),
    "easyprivacy.txt": PublishedList(_EASYLIST, _read_filter_list),
}


class MissingList(FpgaugeError):
    """A list is not in the cache, and could not be downloaded."""


@dataclass(frozen=True)
class ListFile:
    """Identifies the copy of a list that was used, so that a result can be reproduced."""

    name: str
    sha256: str
    modified: str
    """The day in UTC when the file was last written, such as `2026-01-31`."""

    @classmethod
    def of(cls, path: str | Path) -> "ListFile":
        """Describes a file. One that is missing, or is a pipe, gets its path as its name, and no hash or date."""
        path = Path(path)
        if not path.is_file():
            return cls(name=str(path), sha256="", modified="")
        with path.open("rb") as stream:
            sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        modified_at = datetime.fromtimestamp(path.stat().st_mtime, UTC)
        return cls(name=path.name, sha256=sha256, modified=modified_at.date().isoformat())


def cached_path(name: str) -> Path:
    """Where a list is kept once it has been downloaded."""
    cache_folder = Path(os.environ.get("FPGAUGE_CACHE") or user_cache_path("fpgauge"))
    publisher = PUBLISHED_LISTS[name].publisher
    return cache_folder / publisher.name.lower() / name


def cached(name: str) -> Path:
    """Finds the cached copy of a list, or downloads one, and logs its licence.

    Args:
        name: A key of `PUBLISHED_LISTS`, such as `services.json`.

    Raises:
        MissingList: There is no copy, and the download failed.
    """
    path = cached_path(name)
    if not path.exists():
        download(name)
    _log_licence(name, ListFile.of(path).modified)
    return path


@cache
def _log_licence(name: str, download_date: str) -> None:
    """Credits a list's publisher. Being cached, it logs once, however many policies use the list."""
    publisher = PUBLISHED_LISTS[name].publisher
    log.info("%s's %s, downloaded %s. Licence: %s", publisher.name, name, download_date, publisher.licence)


def download(name: str) -> None:
    """Downloads a list into the cache. A cached copy is replaced only by one that reads correctly.

    Raises:
        MissingList: The download failed, or did not give a valid list.
    """
    published = PUBLISHED_LISTS[name]
    publisher = published.publisher
    base_url = os.environ.get(f"FPGAUGE_{publisher.name.upper()}_URL", publisher.base_url)
    url = f"{base_url.rstrip('/')}/{name}"
    target = cached_path(name)

    try:
        body = _fetch(url)
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            new_copy = Path(folder, name)
            new_copy.write_bytes(body)
            # Parsing raises an error for anything but a valid list, such as a proxy's login page.
            published.read(new_copy)
            new_copy.replace(target)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise MissingList(
            f"Could not download {publisher.name}'s {name} ({_failure_cause(error)}). "
            f"Get it from {url} and save it as {target}, or name your copy: --policy {publisher.policy_with_file}."
        ) from error


def _fetch(url: str) -> bytes:
    """Fetches a URL's body, and raises `OSError` if it is too large or too slow."""
    # urlopen's timeout applies to each read, so a server that trickles its answer needs a deadline as well.
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    body = bytearray()
    # Cloudflare often refuses urllib's own user agent.
    request = urllib.request.Request(url, headers={"User-Agent": f"fpgauge/{version('fpgauge')}"})
    # Python from python.org has no root certificates on macOS, and none anywhere of a company's own.
    system_trust = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    with urllib.request.urlopen(request, timeout=DOWNLOAD_SECONDS, context=system_trust) as response:
        while chunk := response.read1(_CHUNK_BYTES):
            body += chunk
            if len(body) > _MAX_DOWNLOAD_BYTES:
                raise OSError("the answer is too large")
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
    return bytes(body)


def _failure_cause(error: Exception) -> str:
    """Says in a few words why a download failed."""
    if isinstance(error, InputError):
        return "the answer is not a valid list"
    # urllib's errors keep the cause in `reason`.
    return str(getattr(error, "reason", error))


def _lists_in_use() -> list[str]:
    """Names Disconnect's lists, which the default policies need, and the others that have been downloaded."""
    names = []
    for name, published in PUBLISHED_LISTS.items():
        if published.publisher is _DISCONNECT or cached_path(name).exists():
            names.append(name)
    return names


def show_lists() -> "pd.DataFrame":
    """Describes the cached copies of the lists that are downloaded on first use.

    Returns:
        One row for each of Disconnect's lists, and for each other list that has been downloaded. The columns are
        `list`, `downloaded` (a date), `sha256`, `licence` and `path`. A list without a copy has no date or hash.
    """
    import pandas as pd

    rows = []
    for name in _lists_in_use():
        path = cached_path(name)
        copy = ListFile.of(path)
        licence = PUBLISHED_LISTS[name].publisher.licence
        rows.append((name, copy.modified, copy.sha256, licence, str(path)))
    return pd.DataFrame(rows, columns=["list", "downloaded", "sha256", "licence", "path"])


def update_lists() -> "pd.DataFrame":
    """Downloads afresh each list that `show_lists` names.

    Returns:
        The table of `show_lists`, after the update.

    Raises:
        FpgaugeError: A download failed. That list and those after it stay as they were.
    """
    for name in _lists_in_use():
        download(name)
    return show_lists()
