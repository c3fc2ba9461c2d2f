"""Measures how tight the Chow-Liu bound is on real browsers.

For five sets of surfaces, it prints the plain sum of their entropies and the bound, against the joint entropy of the
rows of npm's user-agents. The bound is given with plug-in mutual information, and with that of `--small-sample`.

Usage: python benchmarks/real_rows.py
"""

from real_population import SCREEN, SIX_SURFACES, USER_AGENT_AND_PLATFORM, VIEWPORT, load_rows, with_plug_in_pairs
from scipy.stats import entropy

import fpgauge

SURFACE_SETS = [
    USER_AGENT_AND_PLATFORM,
    SCREEN,
    SCREEN + VIEWPORT,
    USER_AGENT_AND_PLATFORM + SCREEN,
    SIX_SURFACES,
]


def main():
    rows = load_rows()[SIX_SURFACES]
    corrected_model = fpgauge.fit_model(rows, small_sample=True)
    plug_in_model = with_plug_in_pairs(corrected_model)

    print(f"{len(rows):,} rows. Sum, Chow-Liu plug-in, Chow-Liu corrected, joint:")
    for surfaces in SURFACE_SETS:
        plug_in = fpgauge.entropy(surfaces, plug_in_model)
        corrected = fpgauge.entropy(surfaces, corrected_model)
        joint_bits = entropy(rows.value_counts(surfaces), base=2)
        columns = [plug_in.naive_bits, plug_in.chow_liu_bits, corrected.chow_liu_bits, joint_bits]
        print(*(f"{bits:5.2f}" for bits in columns), *surfaces)


if __name__ == "__main__":
    main()
