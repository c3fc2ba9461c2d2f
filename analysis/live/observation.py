"""What the sites of a live run read, priced together with what they read in the plain run.

The hooks lie below a real defence, so a read that the defence answers by itself is *shadowed*: the live run lacks it
although the script got an answer. Such reads are taken from the plain run. And the defence's changes, which no run
shows, are applied to all.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fpgauge.analysis.pricing import PricedBatch, Reads
from fpgauge.analysis.simulation import ComparisonConfig, Effect, SimulatedPolicy
from fpgauge.blocking.cascade import Removal
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.runs.batch import Batch
from fpgauge.runs.columns import TableColumns
from fpgauge.runs.reader import PartInMemory
from fpgauge.runs.records import SCHEMAS


@dataclass(frozen=True)
class Observation:
    """Some sites of a live run. Each array has shape (sites,), in the order of `priced`."""

    priced: PricedBatch
    """The sites, with the scripts and calls of both runs."""
    reads: Reads
    """The live run's reads and the shadowed ones, less those that the defence hides."""
    bits: Floats
    """The upper bound of their entropy."""
    bits_with_predicted: Floats
    """The same, with every predicted read added."""


def observe(
    config: ComparisonConfig, simulation: SimulatedPolicy, plain: PricedBatch, predicted: Effect, live: Batch
) -> Observation:
    """Prices the sites of a live run.

    Args:
        config: The model and the method.
        simulation: The policy that the live run enforced.
        plain: Sites of the plain run.
        predicted: The policy's effect on those.
        live: Some of those sites in the live run, at least one.
    """
    site_in_live = plain.batch.site_numbers_in(live)
    plain_calls = np.flatnonzero(site_in_live[plain.batch.call_site] >= 0)
    both = config.price_with(_joined_batch(plain.batch, live, plain_calls), config.surfaces)

    may_be_shadowed = np.zeros(len(plain.batch.call_site), bool)
    may_be_shadowed[plain.reads.call[simulation.may_answer_itself(plain)]] = True
    is_predicted = ~predicted.removal.removed_calls

    def with_plain_calls(is_counted: Flags) -> Effect:
        """Prices all the live run's calls, and some of the plain run's."""
        removed_calls = np.append(~is_counted[plain_calls], np.zeros(len(live.call_site), bool))
        no_scripts = np.zeros(len(both.batch.script_site), bool)
        return simulation.apply(both, Removal({}, no_scripts, no_scripts, removed_calls))

    observed = with_plain_calls(is_predicted & may_be_shadowed)
    return Observation(both, both.priced_reads[observed.kept], observed.bits, with_plain_calls(is_predicted).bits)


def _joined_batch(plain: Batch, live: Batch, plain_calls: Ints) -> Batch:
    """The sites of `live`, with first the given calls of `plain`, and then its own. Only a call's price is of use."""
    site_in_live = plain.site_numbers_in(live)
    plain_scripts = np.flatnonzero(site_in_live[plain.script_site] >= 0)
    # On each site, the live run's scripts are numbered on from the plain run's.
    first_id = np.bincount(site_in_live[plain.script_site[plain_scripts]], minlength=live.site_count)
    live_scripts = _renumbered(_table(live.scripts, "scripts"), ["script_id", "owner_id"], first_id[live.script_site])
    live_calls = _renumbered(_table(live.calls, "calls"), ["script_id"], first_id[live.call_site])
    tables = {
        # Both batches have already dropped the calls of failed page loads.
        "visits": _table(live.visits, "visits").filter(live.visit_loaded),
        "scripts": pa.concat_tables([_table(plain.scripts, "scripts").take(plain_scripts), live_scripts]),
        "calls": pa.concat_tables([_table(plain.calls, "calls").take(plain_calls), live_calls]),
    }
    return Batch(PartInMemory(tables))


def _table(columns: TableColumns, name: str) -> pa.Table:
    schema = SCHEMAS[name]
    columns.load(*schema.names)
    return pa.table({column: columns.arrow(column) for column in schema.names}).cast(schema)


def _renumbered(table: pa.Table, columns: list[str], offsets: Ints) -> pa.Table:
    for name in columns:
        ids = table[name].to_numpy() + offsets
        table = table.set_column(table.schema.get_field_index(name), name, pa.array(ids, pa.int64()))
    return table
