"""Which parties belong to the owner of the site that they are on.

A third party stays one by the paper's definition, which goes by the registrable domain. Ownership is a second view:
`redditstatic.com` is a third party on `reddit.com`, but has the *same owner*. A first party always has.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.arrays import Flags
from fpgauge.lists.owners import Owners
from fpgauge.runs.batch import Batch
from fpgauge.runs.columns import DictionaryColumn


def has_same_owner(owners: Owners, domains: DictionaryColumn, page_domains: DictionaryColumn) -> Flags:
    """Flags the rows in which the list gives a registrable domain and that of the top page one owner.

    Args:
        owners: The list.
        domains: Shape (rows,).
        page_domains: Shape (rows,).
    """
    # Each owner is numbered by its first place in the list. The two numbers for an unlisted domain never match.
    owner_numbers = pc.index_in(owners.names_of(domains.dictionary), owners.names).fill_null(-1)
    page_owner_numbers = pc.index_in(owners.names_of(page_domains.dictionary), owners.names).fill_null(-2)
    return np.asarray(owner_numbers.to_numpy()[domains.codes] == page_owner_numbers.to_numpy()[page_domains.codes])


def same_owner_scripts(owners: Owners, batch: Batch) -> Flags:
    """Shape (scripts,). Flags the first parties' scripts, and those from another domain of the top page's owner."""
    return ~batch.third_party_script | has_same_owner(owners, batch.script_domains, batch.page_domains)


def with_owner_columns(table: pa.Table, owners: Owners, domains: pa.Array, same_owner: Flags) -> pa.Table:
    """Adds the columns `owner` and `same_owner` to a table. `domains` has each row's registrable domain."""
    with_names = table.append_column("owner", owners.names_of(domains))
    return with_names.append_column("same_owner", pa.array(same_owner, pa.bool_()))
