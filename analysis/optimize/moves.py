"""The moves that the search may make. A *move* is a set of hosts that are added to the list together.

Two scripts that read the same surface cover for each other: blocking either one removes nothing. So besides single
hosts there are *bundles*: several hosts that together block every reader of some value on some site.
"""

from collections import defaultdict

from .objective import Objective

Move = frozenset[str]

_MAX_BUNDLES = 300
_MAX_BUNDLE_SIZE = 6
# The search gets this many single hosts, or for a long list so many for each entry.
_MIN_SINGLE_HOSTS = 300
_SINGLE_HOSTS_PER_ENTRY = 3
# Font probes and breakpoints have no one entropy. For ranking moves, a site's are taken to be worth this much.
_NOMINAL_BITS = 1.0
# Stakes are compared at this precision, so that the order of the sites in a sum breaks no tie.
_STAKE_DECIMALS = 7


def promising_moves(objective: Objective, size: int) -> list[Move]:
    """Lists the moves that are worth pricing.

    Args:
        objective: The sites.
        size: The most hosts that the list may have.

    Returns:
        Single hosts, and then bundles, each with the most bits at stake first.
    """
    stakes = _bits_at_stake(objective, max_bundle_size=min(size, _MAX_BUNDLE_SIZE))
    ranked = sorted(stakes, key=lambda move: (-round(stakes[move], _STAKE_DECIMALS), sorted(move)))
    single_hosts = [move for move in ranked if len(move) == 1]
    bundles = [move for move in ranked if len(move) > 1]
    max_single_hosts = max(_MIN_SINGLE_HOSTS, _SINGLE_HOSTS_PER_ENTRY * size)
    return single_hosts[:max_single_hosts] + bundles[:_MAX_BUNDLES]


def _bits_at_stake(objective: Objective, max_bundle_size: int) -> dict[Move, float]:
    """A rough score for each move: the entropy of the values that it helps to block, shared among their readers."""
    entropies = objective.surfaces.pricer.entropies
    stakes: dict[Move, float] = defaultdict(float)
    for (_, price_code), readers in _readers_of_values(objective).items():
        bits = entropies[price_code] if price_code >= 0 else _NOMINAL_BITS
        for host in set().union(*readers):
            stakes[frozenset([host])] += bits / len(readers)

        all_can_be_blocked = all(len(hosts) > 0 for hosts in readers)
        if all_can_be_blocked and len(readers) <= max_bundle_size:
            # For each reader, take the host that blocks the most groups overall.
            bundle = frozenset(max(sorted(hosts), key=objective.group_count) for hosts in readers)
            if len(bundle) > 1:
                stakes[bundle] += bits / len(bundle)
    return stakes


def _readers_of_values(objective: Objective) -> dict[tuple[int, int], set[frozenset[str]]]:
    """For each (site, price code), the script groups that read it, each as the set of hosts that can block it."""
    price_codes = objective.surfaces.price_codes
    readers = defaultdict(set)
    for group in objective.groups:
        for price_code in set(price_codes[group.surfaces].tolist()):
            readers[group.site, price_code].add(group.hosts)
    return readers
