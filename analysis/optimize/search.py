"""The search for the hosts whose blocking removes the most bits.

A small case is searched exhaustively. Otherwise a list is built greedily from the moves of `moves.py`, and then
improved by exchanges: drop one host, and fill the list greedily again.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .moves import Move, promising_moves
from .objective import Objective

MAX_LISTS_TRIED = 3000
"""The search is exhaustive if there are at most this many possible lists. On many sites, the limit is lower."""
# Beyond this many sites, the limit on lists falls in proportion.
_SITES_AT_FULL_LIMIT = 100
# Counting the lists of up to this many hosts is enough to pass the limit, and avoids huge binomials.
_MAX_COUNTED_LENGTH = 20

# An exchange drops one of this many last hosts. A list that may be longer is not restarted from bundles.
_MAX_EXCHANGED_HOSTS = 20
_BUNDLE_STARTS = 5

# A smaller gain is rounding noise. Gains are compared at this precision too, so that noise breaks no ties.
_MIN_GAIN = 1e-7
_GAIN_DECIMALS = 7


class HostSearchResult(NamedTuple):
    """The best list that was found."""

    hosts: list[str]
    """The hosts, most useful first."""
    exact: bool
    """Whether every possible list was tried."""


def best_hosts(objective: Objective, size: int) -> HostSearchResult:
    """Searches for the list that removes the most bits.

    Args:
        objective: The sites, and the hosts that may be listed.
        size: The most hosts that the list may have. It has fewer if no further host removes any bits.
    """
    moves = promising_moves(objective, size)
    exact = _can_try_every_list(objective, size)
    hosts = _exhaustive_search(objective, size) if exact else _greedy_search(objective, moves, size)
    return HostSearchResult(_most_useful_first(objective, hosts, moves), exact)


def _can_try_every_list(objective: Objective, size: int) -> bool:
    """Whether there are few enough lists and sites for an exhaustive search."""
    host_count = len(objective.hosts)
    max_length = min(size, host_count, _MAX_COUNTED_LENGTH)
    list_count = sum(math.comb(host_count, length) for length in range(1, max_length + 1))
    if list_count > MAX_LISTS_TRIED:
        return False
    return list_count * objective.site_count <= MAX_LISTS_TRIED * _SITES_AT_FULL_LIMIT


def _exhaustive_search(objective: Objective, size: int) -> list[str]:
    """The best of all lists of up to `size` hosts. Of equally good lists, the shortest wins."""
    max_length = min(size, len(objective.hosts))
    all_lists: list[tuple[str, ...]] = []
    for length in range(max_length + 1):
        all_lists += combinations(objective.hosts, length)
    gains = objective.gains(blocklist=[], additions=all_lists)
    best_index = int(np.round(gains, _GAIN_DECIMALS).argmax())
    return list(all_lists[best_index])


def _greedy_search(objective: Objective, moves: Sequence[Move], size: int) -> list[str]:
    """The greedy list, or a better one that comes of dropping a host from it, or of starting with a bundle."""
    best_list = _extend_greedily(objective, [], moves, size)
    best_bits_left = objective.quick_bits_after(best_list).sum()

    # A stack of partial lists that are still to be filled and tried.
    starts = []
    if size <= _MAX_EXCHANGED_HOSTS:
        starts += _best_bundles(objective, moves)
    starts += _with_one_host_dropped(best_list)

    while starts:
        trial_list = _extend_greedily(objective, starts.pop(), moves, size)
        bits_left = objective.quick_bits_after(trial_list).sum()
        if bits_left < best_bits_left - _MIN_GAIN:
            best_list = trial_list
            best_bits_left = bits_left
            starts += _with_one_host_dropped(best_list)
    return best_list


def _best_bundles(objective: Objective, moves: Sequence[Move]) -> list[list[str]]:
    """The few bundles that remove the most bits by themselves, best first, each as a list of hosts."""
    bundles = [move for move in moves if len(move) > 1]
    gains = objective.gains(blocklist=[], additions=bundles)
    best_first = np.argsort(-gains.round(_GAIN_DECIMALS), kind="stable")
    return [sorted(bundles[index]) for index in best_first[:_BUNDLE_STARTS]]


def _with_one_host_dropped(blocklist: list[str]) -> list[list[str]]:
    """For each of a list's last hosts, a copy of the list without that host."""
    shorter_lists = []
    for dropped in blocklist[-_MAX_EXCHANGED_HOSTS:]:
        shorter_lists.append([host for host in blocklist if host != dropped])
    return shorter_lists


def _extend_greedily(objective: Objective, start: Sequence[str], moves: Sequence[Move], size: int) -> list[str]:
    """Extends a list by the move with the most bits for each new host, again and again, up to `size` hosts.

    It stops early when no move fits, or when the best one removes nothing.
    """
    blocklist = list(start)
    sites_of_move = {move: objective.sites_of(move) for move in moves}
    gain_of_move: dict[Move, float] = {}
    while len(blocklist) < size:
        new_hosts_of_move = _moves_that_fit(moves, blocklist, size)
        if not new_hosts_of_move:
            break
        unpriced_moves = [move for move in new_hosts_of_move if move not in gain_of_move]
        gains = objective.gains(blocklist, [new_hosts_of_move[move] for move in unpriced_moves])
        gain_of_move.update(zip(unpriced_moves, gains, strict=True))

        gain_per_host = {}
        for move, new_hosts in new_hosts_of_move.items():
            gain_per_host[move] = round(gain_of_move[move] / len(new_hosts), _GAIN_DECIMALS)
        best_move = max(gain_per_host, key=gain_per_host.__getitem__)
        if gain_of_move[best_move] < _MIN_GAIN:
            break
        blocklist += sorted(new_hosts_of_move[best_move])

        # A move's gain still holds if it touches none of the sites that have just changed.
        site_has_changed = np.zeros(objective.site_count, bool)
        site_has_changed[sites_of_move[best_move]] = True
        for move in list(gain_of_move):
            if site_has_changed[sites_of_move[move]].any():
                del gain_of_move[move]
    return blocklist


def _moves_that_fit(moves: Sequence[Move], blocklist: list[str], size: int) -> dict[Move, frozenset[str]]:
    """The moves that add a host to a list without making it longer than `size`, each with the hosts that it adds."""
    room = size - len(blocklist)
    new_hosts_of_move = {}
    for move in moves:
        new_hosts = move.difference(blocklist)
        if 0 < len(new_hosts) <= room:
            new_hosts_of_move[move] = new_hosts
    return new_hosts_of_move


def _most_useful_first(objective: Objective, hosts: list[str], moves: Sequence[Move]) -> list[str]:
    """Orders a list by building it again greedily. Hosts that this leaves over go last, unless they remove nothing."""
    moves_within_list = [move for move in moves if move.issubset(hosts)]
    ordered = _extend_greedily(objective, [], moves_within_list, len(hosts))
    left_over = [host for host in hosts if host not in ordered]
    (left_over_gain,) = objective.gains(ordered, [left_over])
    if left_over_gain > _MIN_GAIN:
        return ordered + left_over
    return ordered
