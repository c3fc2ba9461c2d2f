"""A part of a run as arrays, for analysis. Only the visits that loaded are in it, and columns are read on demand."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fpgauge.common.arrays import Flags, Ints
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import normal_host, registrable_domain, suffix_endings
from fpgauge.common.safe_csv import holds_bytes

from .reader import Part, Run, parts
from .records import OK

_HOST = r"^(?:blob:)?[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#]*@)?(?P<host>\[[^\]/]*\]|[^/?#:]*)"


@cache
def _suffix_endings() -> tuple[Any, Any]:
    return pa.array(sorted(suffix_endings())), pa.array([one[2:] for one in suffix_endings() if one[0] == "*"])


def last_labels(hosts: Any) -> Any:
    """The last two labels of each host in an Arrow array: hosts that differ in them are unrelated."""
    labels = pc.split_pattern(hosts, ".", max_splits=2, reverse=True)
    starts = pc.if_else(pc.equal(pc.list_value_length(labels), 3), 1, 0).to_numpy() + labels.offsets.to_numpy()[:-1]
    ends = labels.offsets.to_numpy()[1:] - 1
    return pc.binary_join_element_wise(labels.values.take(starts), labels.values.take(ends), ".")


@dataclass(frozen=True, eq=False)
class DictionaryColumn:
    """A column of text: its distinct values, and which of them each row has."""

    codes: NDArray[Any]
    dictionary: Any

    @classmethod
    def of(cls, array: Any) -> "DictionaryColumn":
        encoded = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
        return cls(encoded.indices.to_numpy(), encoded.dictionary)

    def __len__(self) -> int:
        return len(self.dictionary)

    def __getitem__(self, row: int | np.intp) -> str:
        return str(self.dictionary[int(self.codes[row])].as_py())

    @cached_property
    def values(self) -> list[str]:
        return list(self.dictionary.to_pylist())

    @cached_property
    def endings(self) -> Any:
        """For hosts: `last_labels` of each distinct one."""
        return last_labels(self.dictionary)

    def take(self, rows: Ints) -> "DictionaryColumn":
        """Some rows, which share what has been worked out about the values."""
        some = copy(self)
        vars(some)["codes"] = self.codes[rows]
        return some

    def pick(self, codes: NDArray[Any]) -> list[str]:
        return list(self.dictionary.take(codes).to_pylist())

    def among(self, values: Any) -> Flags:
        """Which rows have one of some values."""
        wanted = values if isinstance(values, pa.Array) else pa.array(list(values), pa.string())
        return self.where(lambda texts: pc.is_in(texts, wanted))

    def where(self, test: Callable[[Any], Any]) -> Flags:
        """Which rows pass a test on an Arrow array."""
        return np.asarray(test(self.dictionary).to_numpy(zero_copy_only=False)[self.codes], bool)

    def hosts(self) -> "DictionaryColumn":
        """The host of each URL, spelled as `host_of` does."""
        urls = self.dictionary
        # Cutting at slashes is several times quicker than the pattern, which is left for the URLs that need it.
        pieces = pc.split_pattern(urls, "/", max_splits=3)
        starts = pieces.offsets.to_numpy()
        found = pieces.values.take(np.minimum(starts[:-1] + 2, starts[1:] - 1))
        web = pc.or_(pc.starts_with(urls, "https://"), pc.starts_with(urls, "http://")).to_numpy(zero_copy_only=False)
        if (odd := ~web | holds_bytes(found, b"@:?#")).any():
            matched = pc.struct_field(pc.extract_regex(urls.filter(odd), _HOST), [0]).fill_null("")
            found = pc.replace_with_mask(found, pa.array(odd), matched)
        hosts = pc.ascii_trim(pc.ascii_lower(found), "[].")
        if not pc.all(pc.string_is_ascii(hosts), min_count=0).as_py():
            hosts = pa.array([normal_host(host) or host for host in hosts.to_pylist()], pa.string())
        distinct = DictionaryColumn.of(hosts)
        return DictionaryColumn(distinct.codes[self.codes], distinct.dictionary)

    def domains(self) -> "DictionaryColumn":
        """For hosts: their registrable domains. Most are settled without the slow look-up in the suffix list."""
        # A rule such as `*.ck` makes every pair of labels under it a suffix.
        tops = pc.list_element(pc.split_pattern(self.endings, ".", max_splits=1), 1)
        listed = pc.or_(pc.is_in(self.endings, _suffix_endings()[0]), pc.is_in(tops, _suffix_endings()[1]))
        odd = pc.or_(pc.match_substring(self.endings, "xn--"), pc.ascii_is_decimal(tops))
        single = pc.invert(pc.match_substring(self.dictionary, "."))
        slow = pc.or_(pc.or_(listed, odd), single)
        looked_up = pa.array(map(registrable_domain, self.dictionary.filter(slow).to_pylist()), pa.string())
        distinct = DictionaryColumn.of(pc.replace_with_mask(self.endings, slow, looked_up))
        return DictionaryColumn(distinct.codes[self.codes], distinct.dictionary)


class Rows:
    """Some rows of one table."""

    def __init__(self, part: Part, table: str) -> None:
        self._part, self._table = part, table
        self._columns: dict[str, Any] = {}
        self._texts: dict[str, DictionaryColumn] = {}
        self._kept: Ints | None = None

    def load(self, *names: str) -> None:
        """Reading several columns at once uses more than one core."""
        if missing := [name for name in names if name not in self._columns]:
            table = self._part.read(self._table, missing, encoded=True).unify_dictionaries()
            table = table if self._kept is None else table.take(self._kept)
            self._columns |= {name: table[name].combine_chunks() for name in missing}

    def keep(self, rows: Ints) -> None:
        self._kept = rows if self._kept is None else self._kept[rows]
        self._columns = {name: column.take(rows) for name, column in self._columns.items()}
        self._texts.clear()

    def arrow(self, name: str) -> Any:
        self.load(name)
        return self._columns[name]

    def array(self, name: str) -> NDArray[Any]:
        return np.asarray(self.arrow(name).to_numpy(zero_copy_only=False))

    def text(self, name: str) -> DictionaryColumn:
        if name not in self._texts:
            self._texts[name] = DictionaryColumn.of(self.arrow(name))
        return self._texts[name]

    def items(self, name: str) -> tuple[Ints, Any]:
        """The items of a column of lists, each with its row."""
        column = self.arrow(name)
        return pc.list_parent_indices(column).to_numpy(), column.flatten()


class Batch:
    """Sites are numbered from 0. So are scripts, across the sites; a call's `call_script` is its owner's number."""

    def __init__(self, part: Part) -> None:
        self.visits, self.scripts, self.calls = (Rows(part, table) for table in ("visits", "scripts", "calls"))
        self.flows, self.traces = Rows(part, "flows"), Rows(part, "traces")
        self.visits.load("site", "status", "truncated", "category")
        self.scripts.load("site", "script_id", "owner_id", "url", "kind")
        self.calls.load("site", "api", "args", "script_id")
        self.loaded = self.visits.text("status").among([OK])
        names = self.visits.text("site")
        self.sites = names.dictionary.take(np.unique(names.codes[self.loaded]))
        self.size = len(self.sites)
        self.visit_site = self.site_numbers(self.visits)
        self.script_site, self.call_site = self.site_numbers(self.scripts), self.site_numbers(self.calls)
        if not self.loaded.all():
            self._drop_failed_visits()
        counts = np.bincount(self.script_site, minlength=self.size)
        self._first_script = np.cumsum(counts) - counts
        self._order_scripts(part, counts)
        self.call_script = self.script_number(self.call_site, self.calls.array("script_id"))

    def site_numbers(self, rows: Rows) -> Ints:
        names = rows.text("site")
        return np.asarray(
            pc.index_in(names.dictionary, self.sites).fill_null(-1).to_numpy().astype(np.intp)[names.codes]
        )

    def _drop_failed_visits(self) -> None:
        counted = self.call_site >= 0
        if (self.visit_site[~self.loaded] >= 0).any():

            def keys(sites: Ints, rows: Rows) -> Any:
                return (sites << 40) + (rows.array("visit") << 20) + rows.array("page")

            counted &= ~np.isin(keys(self.call_site, self.calls), keys(self.visit_site, self.visits)[~self.loaded])
        if not counted.all():
            self.calls.keep(np.flatnonzero(counted))
            self.call_site = self.call_site[counted]
        if (self.script_site < 0).any():
            self.scripts.keep(np.flatnonzero(self.script_site >= 0))
            self.script_site = self.script_site[self.script_site >= 0]

    def _order_scripts(self, part: Part, counts: Ints) -> None:
        numbers = self.script_number(self.script_site, self.scripts.array("script_id"))
        if (numbers != np.arange(len(numbers))).any():
            order = np.argsort(numbers)
            self.scripts.keep(order)
            self.script_site, numbers = self.script_site[order], numbers[order]
        stray = self.calls.array("script_id") >= counts[self.call_site]
        if (numbers != np.arange(len(numbers))).any() or stray.any():
            raise InputError(f"Part {part.number} of the run is damaged: its calls and scripts don't match.")

    def script_number(self, sites: Ints, ids: NDArray[Any]) -> Ints:
        return np.asarray(self._first_script[sites] + ids)

    @cached_property
    def site_names(self) -> list[str]:
        return list(self.sites.to_pylist())

    @cached_property
    def script_hosts(self) -> DictionaryColumn:
        return self.scripts.text("url").hosts()

    @cached_property
    def is_code(self) -> Flags:
        """The scripts that a policy can block: those that answer for themselves, and are not style sheets or markup."""
        owned = self.scripts.array("script_id") == self.scripts.array("owner_id")
        return np.asarray(owned & ~self.scripts.text("kind").among(["stylesheet", "document"]))

    @cached_property
    def script_parties(self) -> DictionaryColumn:
        return self.script_hosts.domains()

    @cached_property
    def third_party_script(self) -> Flags:
        """Whether a script's host has another registrable domain than the top page."""
        parties, tops = self.script_parties, self.scripts.text("top_url").hosts().domains()
        other = np.asarray(pc.index_in(parties.dictionary, tops.dictionary).fill_null(-1))[parties.codes] != tops.codes
        return np.asarray(other & ~parties.among([""]))

    @cached_property
    def chain_askers(self) -> DictionaryColumn:
        """For each item of `frame_chain`, the document that asked for it; in a run that doesn't say, the top page."""
        (rows, _), (known, parents) = self.scripts.items("frame_chain"), self.scripts.items("frame_parents")
        tops = self.scripts.arrow("top_url").take(rows).cast(pa.string())
        return DictionaryColumn.of(pc.replace_with_mask(tops, pa.array(np.isin(rows, known)), parents))

    @cached_property
    def frame_holders(self) -> DictionaryColumn:
        """For each script, the document that holds its frame; for the top page's, that page."""
        rows, tops = self.scripts.items("frame_chain")[0], self.scripts.arrow("top_url").cast(pa.string())
        lasts = np.flatnonzero(np.diff(rows, append=-1))
        askers = self.chain_askers.dictionary.take(self.chain_askers.codes[lasts])
        return DictionaryColumn.of(pc.replace_with_mask(tops, pa.array(np.isin(np.arange(len(tops)), rows)), askers))

    @cached_property
    def uncloaked(self) -> tuple[Ints, DictionaryColumn]:
        """Each script's URL under each CNAME of its host, with the script's row."""
        rows, names = self.scripts.items("cnames")
        paths = pc.replace_substring_regex(
            self.scripts.arrow("url").take(rows).cast(pa.string()), "^[^/]*//[^/?#]*", ""
        )
        return rows, DictionaryColumn.of(pc.binary_join_element_wise("https://", names, paths, ""))

    def calls_of(self, rows: Ints) -> dict[int, list[tuple[int, str, str]]]:
        """Some calls by their script, each as its row, API and arguments."""
        apis, args = (text.pick(text.codes[rows]) for text in (self.calls.text("api"), self.calls.text("args")))
        by_script: dict[int, list[tuple[int, str, str]]] = {}
        for script, row, api, text in zip(self.call_script[rows].tolist(), rows.tolist(), apis, args, strict=True):
            by_script.setdefault(script, []).append((row, api, text))
        return by_script

    def any_by_site(self, sites: Ints, flags: Flags) -> Flags:
        return np.bincount(sites[flags & (sites >= 0)], minlength=self.size) > 0


def batches(run: Run) -> Iterator[Batch]:
    return map(Batch, parts(run))
