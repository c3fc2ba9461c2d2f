"""The search for the hosts whose blocking removes the most bits.

Two scripts that read the same surface cover for each other: blocking either removes nothing. So a move may add
several hosts at once, and the greedy list is then improved by exchanges.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fpgauge.analysis.pricing import Surfaces, SurfaceSets
from fpgauge.common.arrays import Flags, Floats, Ints, spans

Move = frozenset[str]

MOST_LISTS_TRIED = 3000
_MOST_MOVES = 300
_LARGEST_BUNDLE = 6
_MOST_EXCHANGED = 20
_GAIN = 1e-7


@dataclass(frozen=True)
class ScriptGroup:
    """Scripts of one site that stand or fall together: any one of `hosts` on the list blocks them."""

    site: int
    hosts: frozenset[str]
    surfaces: Ints


class Objective:
    """Some sites, and the bits that any list of hosts leaves of them. `groups` are in the order of their sites."""

    def __init__(self, groups: Sequence[ScriptGroup], before: Floats, surfaces: Surfaces) -> None:
        self._groups, self._surfaces, self.before = groups, surfaces, before
        self._site = np.array([group.site for group in groups], np.intp)
        self._first_group = np.searchsorted(self._site, np.arange(len(before) + 1))
        self._first_read = np.cumsum([0, *(len(group.surfaces) for group in groups)])
        self._reads = np.concatenate([np.zeros(0, np.intp), *(group.surfaces for group in groups)])
        rows = defaultdict(list)
        for row, group in enumerate(groups):
            for host in group.hosts:
                rows[host].append(row)
        self._rows = {host: np.array(some) for host, some in rows.items()}

    def _blocked(self, hosts: Iterable[str]) -> Ints:
        return np.concatenate([np.zeros(0, np.intp), *(self._rows[host] for host in hosts if host in self._rows)])

    def sites_of(self, hosts: Iterable[str]) -> Ints:
        return np.unique(self._site[self._blocked(hosts)])

    def _sets(self, sites: Ints, open_rows: Flags) -> SurfaceSets:
        rows, of_site = spans(self._first_group, sites)
        reads, owners = spans(self._first_read, rows[open_rows[rows]])
        return self._surfaces.sets(of_site[open_rows[rows]][owners], self._reads[reads], len(sites))

    def _open_rows(self, hosts: Iterable[str]) -> Flags:
        open_rows = np.ones(len(self._site), bool)
        open_rows[self._blocked(hosts)] = False
        return open_rows

    def after(self, hosts: Collection[str]) -> Floats:
        """Each site's bits under a list."""
        sites = np.arange(len(self.before))
        return np.minimum(self.before, self._surfaces.pricer.bits(self._sets(sites, self._open_rows(hosts))))

    def gains(self, listed: Collection[str], moves: Sequence[Collection[str]]) -> Floats:
        """The bits that each move would remove on top of a list. All are priced in one batch."""
        now, open_rows, pieces, sites = self.after(listed), self._open_rows(listed), [], []
        for move in moves:
            trial = open_rows.copy()
            trial[self._blocked(move)] = False
            sites.append(self.sites_of(move))
            pieces.append(self._sets(sites[-1], trial))
        if not moves:
            return np.zeros(0)
        touched, owners = np.concatenate(sites), np.repeat(np.arange(len(moves)), list(map(len, sites)))
        after = np.minimum(self.before[touched], self._surfaces.pricer.bits(SurfaceSets.joined(pieces)))
        return np.bincount(owners, now[touched] - after, len(moves)).astype(float)

    def moves(self, size: int) -> list[Move]:
        """Single hosts, and bundles that are together the only readers of something, by what is at stake."""
        stakes: defaultdict[Move, float] = defaultdict(float)
        readers: defaultdict[tuple[int, int], set[Move]] = defaultdict(set)
        codes, entropies = self._surfaces.codes, self._surfaces.pricer.entropies
        for group in self._groups:
            for code in set(codes[group.surfaces].tolist()):
                readers[group.site, code].add(group.hosts)
        reach = Counter({host: len(rows) for host, rows in self._rows.items()})
        for (_, code), options in readers.items():
            worth = 1.0 if code < 0 else entropies[code]
            for host in set().union(*options):
                stakes[frozenset([host])] += worth / len(options)
            if all(options) and len(options) <= min(size, _LARGEST_BUNDLE):
                bundle = frozenset(max(sorted(hosts), key=reach.__getitem__) for hosts in options)
                stakes[bundle] += worth / len(bundle) if len(bundle) > 1 else 0
        ranked = sorted(stakes, key=lambda move: (-stakes[move], sorted(move)))
        singles, bundles = ([move for move in ranked if (len(move) > 1) == several] for several in (False, True))
        return singles[: max(_MOST_MOVES, 3 * size)] + bundles[:_MOST_MOVES]

    @property
    def hosts(self) -> list[str]:
        return sorted(self._rows)


def _extended(objective: Objective, start: Sequence[str], moves: Sequence[Move], size: int) -> list[str]:
    """Adds the move with the most bits for each new host, while one fits and removes any."""
    listed = list(start)
    sites = {move: objective.sites_of(move) for move in moves}
    known: dict[Move, float] = {}
    while len(listed) < size:
        new = {move: rest for move in moves if 0 < len(rest := move.difference(listed)) <= size - len(listed)}
        stale = [move for move in new if move not in known]
        known |= dict(zip(stale, objective.gains(listed, [new[move] for move in stale]), strict=True))
        best = max(new, key=lambda move: round(known[move] / len(new[move]), 7), default=None)
        if best is None or known[best] < _GAIN:
            break
        listed += sorted(new[best])
        changed = np.zeros(len(objective.before), bool)
        changed[sites[best]] = True
        known = {move: gain for move, gain in known.items() if not changed[sites[move]].any()}
    return listed


def greedy_hosts(objective: Objective, size: int) -> list[str]:
    """The greedy list, then any better one that comes of dropping a host, or of starting with a bundle."""
    moves = objective.moves(size)
    best = _extended(objective, [], moves, size)
    left = objective.after(best).sum()
    bundles = [move for move in moves if len(move) > 1] if size <= _MOST_EXCHANGED else []
    order = np.argsort(-objective.gains([], bundles), kind="stable")[:5]
    starts = [sorted(bundles[at]) for at in order]
    starts += [[host for host in best if host != dropped] for dropped in best[-_MOST_EXCHANGED:]]
    while starts:
        trial = _extended(objective, starts.pop(), moves, size)
        if (remaining := objective.after(trial).sum()) < left - _GAIN:
            best, left = trial, remaining
            starts += [[host for host in best if host != dropped] for dropped in best[-_MOST_EXCHANGED:]]
    return best


def best_hosts(objective: Objective, size: int) -> tuple[list[str], bool]:
    """At most `size` hosts, best first, and whether every possible list was tried."""
    hosts = objective.hosts
    sizes = range(1, min(size, len(hosts)) + 1)
    count = sum(math.comb(len(hosts), chosen) for chosen in sizes[:20])
    exact = count <= MOST_LISTS_TRIED and count * len(objective.before) <= 100 * MOST_LISTS_TRIED
    if exact:
        lists = [(), *(some for chosen in sizes for some in combinations(hosts, chosen))]
        best = list(lists[int(np.round(objective.gains([], lists), 7).argmax())])
    else:
        best = greedy_hosts(objective, size)
    within = [move for move in objective.moves(size) if move <= set(best)]
    ordered = _extended(objective, [], within, len(best))
    rest = [host for host in best if host not in ordered]
    return ordered + (rest if objective.gains(ordered, [rest])[0] > _GAIN else []), exact
