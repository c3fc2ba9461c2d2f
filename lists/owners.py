"""Which organisation owns each registrable domain, by Disconnect's `entities.json`."""

import logging
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.errors import InputError

from .disconnect import read_entities
from .downloads import ListFile, cached_path

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Owners:
    """The owners of some domains."""

    file: ListFile
    """The copy of the list that they come from."""
    domains: pa.Array
    """Shape (listed domains,)."""
    names: pa.Array
    """Shape (listed domains,). The owner of each."""

    def names_of(self, domains: pa.Array) -> pa.Array:
        """Looks up the owner of each of some registrable domains. It is empty for a domain that is not listed.

        Only the very domain counts. So a customer's `d1.cloudfront.net`, which is registrable by itself, is not
        Amazon's although `cloudfront.net` is.
        """
        return self.names.take(pc.index_in(domains, self.domains)).fill_null("")


def find_owners(path: str | Path | None) -> Owners | None:
    """Reads the given `entities.json`, or else the one in the cache. It never downloads one.

    Args:
        path: The file, or a folder that holds it.

    Returns:
        None if no file is given, and the cache has no readable one.

    Raises:
        InputError: The given file is unreadable, has another shape, or lists no domain.
    """
    if path is not None:
        return _read_owners(Path(path, "entities.json") if Path(path).is_dir() else Path(path))
    cached_copy = cached_path("entities.json")
    try:
        return _read_owners(cached_copy) if cached_copy.exists() else None
    except (InputError, OSError) as error:
        log.warning("Parties are not grouped by owner: %s Run fpgauge lists update.", error)
        return None


def _read_owners(path: Path) -> Owners:
    """A domain that several organisations list goes to one that has it as a site, and then to the first by name."""
    # An empty name would pass for the owner of every unlisted domain.
    entities = sorted((name, entity) for name, entity in read_entities(path).items() if name)
    owner_of_domain: dict[str, str] = {}
    for name, entity in entities:
        for domain in entity.properties:
            owner_of_domain.setdefault(domain, name)
    for name, entity in entities:
        for domain in entity.resources:
            owner_of_domain.setdefault(domain, name)
    # A script without a host belongs to no one.
    owner_of_domain.pop("", None)
    if not owner_of_domain:
        raise InputError(f"{path} lists no organisation's domains.")
    return Owners(
        file=ListFile.of(path),
        domains=pa.array(list(owner_of_domain), pa.string()),
        names=pa.array(list(owner_of_domain.values()), pa.string()),
    )
