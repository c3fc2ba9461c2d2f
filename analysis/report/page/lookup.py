"""The data behind the report's search, in columns and hundredths of a bit, which keeps the file small."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.analysis.aggregation import MOST_DETAILED_SCRIPTS, RunAggregate
from fpgauge.analysis.compare import Comparison
from fpgauge.common.wording import printable

MOST_LINKS, _LONGEST_TEXT = 1_000_000, 200


def _hundredths(values: Any) -> list[int]:
    return list(np.rint(np.asarray(values, float) * 100).astype(int).tolist())


class _Texts(dict[str, int]):
    def __missing__(self, text: str) -> int:
        return self.setdefault(text, len(self))

    def numbers(self, column: pd.Series) -> list[int]:
        codes, distinct = pd.factorize(column)
        return list(np.array([self[text] for text in distinct], int)[codes].tolist())

    @property
    def shown(self) -> list[str]:
        return [printable(text[:_LONGEST_TEXT]) for text in self]


def _links(rows: pd.DataFrame, sites: Any, hosts: _Texts, columns: tuple[str, str, str]) -> dict[str, Any]:
    """`columns` are those of the host, of its bits, and of a part of those."""
    rows = rows.assign(
        at=pc.index_in(pa.array(rows["site"].astype("string")).cast(pa.string()), sites).fill_null(-1).to_numpy()
    )
    rows = rows[rows["at"] >= 0]
    rows = rows.nlargest(MOST_LINKS, columns[1]) if len(rows) > MOST_LINKS else rows
    return {
        "site": rows["at"].tolist(),
        "host": hosts.numbers(rows[columns[0]]),
        "third": rows["third_party"].astype(int).tolist(),
        "bits": _hundredths(rows[columns[1]]),
        "part": _hundredths(rows[columns[2]]),
        "blocked": rows["blocked"].tolist() if "blocked" in rows else [],
    }


def lookup_data(result: Comparison, tally: RunAggregate, policies: Mapping[str, str]) -> dict[str, Any]:
    """The sites whose hosts were priced, and those with the most bits. `policies` has the title of each."""
    bits, hosts, texts, marks = tally.column("bits"), _Texts(), _Texts(), _Texts()
    detailed = pc.is_in(tally.names, pa.array(list(tally.details), pa.string())).to_numpy()
    shown = np.flatnonzero(tally.column("listed") | detailed)
    shown = shown[np.argsort(-bits[shown], kind="stable")]
    names = tally.names.take(shown).combine_chunks()
    figures = {"bits": "bits", "low": "low"} | (
        {"read": "bits_read", "sent": "bits_sent"} if result.summary["flows"] else {}
    )
    reads = tally.frame("hosts", "site", "host", "third_party", "bits_alone", "bits_added", "blocked")
    reads["blocked"] = marks.numbers(reads["blocked"])
    gets = result.sent.reindex(columns=["site", "recipient", "third_party", "bits", "sure_bits"])
    details = [
        [
            site,
            len(scripts),
            [
                [texts[url], kind, hosts[host], int(third), blocking, [texts[name] for name in surfaces], count]
                for url, kind, host, third, blocking, surfaces, count in scripts[:MOST_DETAILED_SCRIPTS]
            ],
        ]
        for site, scripts in tally.details.items()
    ]
    return {
        "sites": {
            "name": list(map(printable, names.to_pylist())),
            **{name: _hundredths(tally.column(key)[shown]) for name, key in figures.items()},
            **{key: tally.column(key)[shown].astype(int).tolist() for key in ("unpriced", "truncated")},
            "removed": [_hundredths(bits[shown] - tally.column(("after", name))[shown]) for name in policies],
        },
        "reads": _links(reads, names, hosts, ("host", "bits_alone", "bits_added")),
        "gets": _links(gets[gets["bits"] > 0], names, hosts, ("recipient", "bits", "sure_bits")),
        "failed": result.failed[~result.failed["site_loaded"].astype(bool)]
        .head(20_000)[["site", "status"]]
        .values.tolist(),
        "policies": list(policies.values()),
        "cut": max(len(reads), len(gets)) > MOST_LINKS,
        "details": details,
        **{name: known.shown for name, known in (("hosts", hosts), ("texts", texts), ("marks", marks))},
    }
