"""Measures the accuracy of simulated field studies, and the number of clients that they take.

The target is the paper's claim: a study's bound is within 1.5 bits of the true bound 90% of the time. The populations
are generated ones, and the rows of npm's user-agents.

Usage: python benchmarks/study_accuracy.py
"""

import numpy as np
from real_population import SIX_SURFACES, load_rows

from fpgauge import InputError, study

STUDIES_PER_CASE = 5


def check_studies(name, clients, **population):
    """Simulates studies with `clients` in phase 2, and prints one line on them. `population` goes to `simulate`."""
    try:
        studies = [study.simulate(seed=seed, clients=clients, **population) for seed in range(STUDIES_PER_CASE)]
    except InputError as error:
        print(f"{name}: {error}")
        return

    phase_3_clients = np.mean([result.clients[3] for result in studies])
    shares_within_claim = [result.share_within_claim for result in studies]
    error_at_90 = np.mean([result.error_at_90 for result in studies])
    discarded_share = np.mean([result.discarded_share for result in studies])
    max_reports = max(result.most_reports for result in studies)
    max_phase_3_bits = max(result.most_bits[3] for result in studies)
    print(
        f"{name}: phase 2 {clients:,} clients, phase 3 {phase_3_clients:,.0f}; "
        f"within 1.5 bits {np.mean(shares_within_claim):.1%} (worst study {min(shares_within_claim):.1%}); "
        f"90% within {error_at_90:.2f}; "
        f"discarded {discarded_share:.1%}; "
        f"most reports {max_reports}; "
        f"most bits in phase 3 {max_phase_3_bits:.2f}",
        flush=True,
    )


def main():
    for surfaces in (20, 60):
        for clients in (20_000, 200_000):
            check_studies(f"{surfaces} generated surfaces", clients, surfaces=surfaces)

    rows = load_rows()[SIX_SURFACES]
    for clients in (20_000, 200_000, 2_000_000):
        check_studies("user-agents", clients, table=rows)


if __name__ == "__main__":
    main()
