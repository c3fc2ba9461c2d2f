"""How often, and by how much, a stronger policy leaves a site more bits than a weaker one, which no law allows.

The lowest bound after a policy is found by a search that is not exhaustive. This counts what that costs, on random
sites, under the default model. Usage: law_failures.py [SITES]
"""

import logging
import random
import sys
import tempfile
from itertools import chain
from pathlib import Path

import measuring  # noqa: F401
import numpy as np

import fpgauge
from support import law_cases
from support.runs import write

DEFAULT_SITE_COUNT = 500
TOLERANCE = 1e-7


def main():
    site_count = int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_SITE_COUNT
    logging.getLogger("fpgauge").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run = write(folder / "run", law_cases.sessions(random.Random(0), site_count))
        pairs_by_law = law_cases.ordered_pairs(folder)
        bits_after = {}
        for pairs in pairs_by_law.values():
            for policy in chain.from_iterable(pairs):
                if policy not in bits_after:
                    bits_after[policy] = fpgauge.compare(run, policy).sites.bits_after

    for law, pairs in pairs_by_law.items():
        excess = np.concatenate([bits_after[stronger] - bits_after[weaker] for stronger, weaker in pairs])
        failures = np.count_nonzero(excess > TOLERANCE)
        print(f"{law}: fails in {failures} of {len(excess):,} cases, by at most {max(excess.max(), 0):.2f} bits")


if __name__ == "__main__":
    main()
