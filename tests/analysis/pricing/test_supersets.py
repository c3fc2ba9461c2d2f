"""The search for the lowest bound among supersets, on bounds that are written down by hand."""

import numpy as np

import fpgauge
from fpgauge.analysis.pricing import NO_SWITCH, Pricer, SurfaceIndex, SwitchedReads, lowest_bits, restoring_switches

UNLISTED_BITS = 20


def search(switch_names, bits_by_switches):
    """Searches one group. `bits_by_switches` gives the bound while some switches are on, named as in "ab"."""
    switches = np.arange(len(switch_names))
    reads = SwitchedReads.when(True, group=np.zeros_like(switches), surface=switches, switch=switches)

    def price(trial_of_read, rows, trial_count):
        bits = []
        for trial in range(trial_count):
            names = "".join(switch_names[row] for row in rows[trial_of_read == trial])
            bits.append(bits_by_switches.get(names, UNLISTED_BITS))
        return np.array(bits, float)

    (bits,) = lowest_bits(reads, 1, price)
    return bits


def test_the_search_goes_on_for_as_long_as_a_switch_lowers_the_bound():
    assert search("abc", {"": 9, "a": 8, "ab": 7, "abc": 6}) == 6


def test_the_search_goes_on_from_a_switch_that_it_has_turned_off_again():
    assert search("abcd", {"": 9, "a": 8, "ab": 7, "abc": 6, "bc": 5, "bcd": 4}) == 4


def test_the_search_stops_where_no_one_switch_helps():
    assert search("ab", {"": 9, "ab": 1}) == 9


def test_a_removed_read_gets_no_switch_in_a_group_that_still_has_its_value():
    surfaces = SurfaceIndex(Pricer(fpgauge.load_model()))
    in_window = surfaces.number("Navigator.platform")
    in_worker = surfaces.number("WorkerNavigator.platform")
    kept = SwitchedReads.always(group=np.array([1]), surface=np.array([in_window]))

    switches = restoring_switches(surfaces, kept, groups=np.arange(3), removed=np.full(3, in_worker))

    assert list(switches == NO_SWITCH) == [False, True, False]
