"""What each party reads on each site. A party is the registrable domain of a script's host."""

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.ownership import same_owner_scripts, with_owner_columns
from fpgauge.analysis.pricing import PricedBatch
from fpgauge.lists.owners import Owners


def parties_table(priced: PricedBatch, owners: Owners | None) -> pa.Table:
    """Prices each party's own reads.

    A domain that was the top page's in one of a site's visits is a first party in all of them.

    Returns:
        The batch's rows of `parties.csv`: site, party, third_party and bits; with `owners`, also owner and same_owner.
        Within a site, the most bits come first.
    """
    batch = priced.batch
    parties = batch.script_domains
    site, party, bits = priced.bits_by_group(parties.codes.astype(np.intp))

    # One integer stands for each (site, party).
    key_of_script = batch.script_site * len(parties) + parties.codes
    first_party_keys = key_of_script[~batch.third_party_script]
    row_keys = pd.Index(site * len(parties) + party)
    is_third_party = ~row_keys.isin(first_party_keys)

    order = np.lexsort((party, -bits, site))
    table = pa.table(
        {
            "site": batch.sites.take(site[order]),
            "party": parties.dictionary.take(party[order]),
            "third_party": is_third_party[order],
            "bits": bits[order],
        }
    )
    if owners is None:
        return table
    same_owner = row_keys.isin(key_of_script[same_owner_scripts(owners, batch)])
    return with_owner_columns(table, owners, table["party"], same_owner[order])
