"""`fpgauge.optimize`, on runs whose surfaces share nothing, so that their bits add up by hand."""

import itertools
import random

import pytest

import fpgauge
from fpgauge.analysis.optimize import search
from support.runs import AUDIO, BITS, CANVAS, ZONE, after, script, site, write

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("builtin_2_by_default")]

# On five sites, two hosts cover for each other. On five more, one host reads a surface that is worth less.
TWIN_SITES = [
    site(f"twin{number}.test", script("https://a.test/", CANVAS), script("https://cdn.b.test/", CANVAS))
    for number in range(5)
]
SOLO_SITES = [site(f"solo{number}.test", script("https://c.test/", ZONE)) for number in range(5)]
SESSIONS = TWIN_SITES + SOLO_SITES


@pytest.fixture(params=["every list", "greedy"])
def either_search(request, monkeypatch):
    """Runs a test once with the exhaustive search, and once with the greedy one."""
    if request.param == "greedy":
        monkeypatch.setattr(search, "MAX_LISTS_TRIED", 0)


def test_a_host_that_another_covers_for_is_not_listed_alone(tmp_path, either_search):
    entries = fpgauge.optimize(write(tmp_path, SESSIONS), size=1).entries

    assert list(entries.host) == ["c.test"]


def test_hosts_that_cover_for_each_other_are_listed_together(tmp_path, either_search):
    entries = fpgauge.optimize(write(tmp_path, SESSIONS), size=2).entries

    assert set(entries.host) == {"a.test", "cdn.b.test"}
    assert list(entries.total_gain) == pytest.approx([0, BITS[CANVAS] / 2])
    assert list(entries.held_out_gain) == list(entries.total_gain)


def random_reads(rng, hosts):
    """One site, as the surfaces that each of up to three hosts reads there."""
    surfaces_of_host = {}
    for host in rng.sample(hosts, rng.randint(1, 3)):
        surfaces_of_host[host] = rng.sample(list(BITS), rng.randint(1, 3))
    return surfaces_of_host


def mean_bits_left(reads_by_site, blocklist):
    total_bits = 0
    for surfaces_of_host in reads_by_site:
        surfaces_left = set()
        for host in surfaces_of_host.keys() - blocklist:
            surfaces_left.update(surfaces_of_host[host])
        total_bits += sum(BITS[surface] for surface in surfaces_left)
    return total_bits / len(reads_by_site)


@pytest.mark.parametrize("seed", range(6))
def test_the_list_gains_as_much_as_the_best_of_all_lists(tmp_path, either_search, seed):
    rng = random.Random(seed)
    hosts = [f"h{number}.test" for number in range(8)]
    reads_by_site = [random_reads(rng, hosts) for _ in range(12)]
    sessions = []
    for number, surfaces_of_host in enumerate(reads_by_site):
        scripts = [script(f"https://{host}/", *surfaces) for host, surfaces in surfaces_of_host.items()]
        sessions.append(site(f"s{number}.test", *scripts))
    bits_before = mean_bits_left(reads_by_site, blocklist=[])
    fewest_bits_left = min(mean_bits_left(reads_by_site, blocklist) for blocklist in itertools.combinations(hosts, 3))

    entries = fpgauge.optimize(write(tmp_path, sessions), size=3).entries

    assert entries.total_gain.iloc[-1] == pytest.approx(bits_before - fewest_bits_left)


@pytest.mark.parametrize(("format", "policy_kind"), [("domains", "domains"), ("abp", "filters")])
def test_the_written_list_removes_what_was_promised(tmp_path, format, policy_kind):
    on_subdomain = script("https://sub.c.test/", AUDIO)
    redirected = script("https://x.test/", CANVAS, redirects=["https://a.test/r"])
    run = write(tmp_path / "run", [*SESSIONS, site("nested.test", on_subdomain, redirected)])
    list_path = tmp_path / "list.txt"

    blocklist = fpgauge.optimize(run, size=3, out=list_path, format=format)

    assert blocklist.entries.total_gain.iloc[-1] == pytest.approx(blocklist.bits_before)
    assert set(after(run, f"{policy_kind}={list_path}").values()) == {0}
    assert (tmp_path / "list-gain.png").exists()


@pytest.fixture
def run_with_first_party(tmp_path):
    """The usual ten sites, and one whose own script reads a surface."""
    return write(tmp_path / "run", [*SESSIONS, site("own.test", script("https://own.test/s", AUDIO))])


@pytest.fixture
def list_of_b(tmp_path):
    """A list of domains that holds b.test, which is above one of the twin hosts."""
    path = tmp_path / "b.txt"
    path.write_text("b.test")
    return path


def test_an_allowed_domain_keeps_its_hosts_and_their_twins_off_the_list(run_with_first_party, list_of_b):
    entries = fpgauge.optimize(run_with_first_party, size=5, allow=list_of_b).entries

    assert list(entries.host) == ["c.test", "own.test"]
    assert list(entries.first_party) == [False, True]


def test_a_host_of_one_site_gains_nothing_on_held_out_sites(run_with_first_party, list_of_b):
    gain_of_c = 5 * BITS[ZONE] / 11

    entries = fpgauge.optimize(run_with_first_party, size=5, allow=list_of_b).entries

    assert list(entries.held_out_gain) == pytest.approx([gain_of_c, gain_of_c])


def test_first_party_hosts_can_be_left_out(run_with_first_party):
    entries = fpgauge.optimize(run_with_first_party, size=5, third_party=True).entries

    assert "own.test" not in set(entries.host)


def test_a_policy_that_blocks_one_twin_misses_the_other(run_with_first_party, list_of_b):
    missed = fpgauge.optimize(run_with_first_party, size=1, against=f"domains={list_of_b}").missed

    assert list(missed.host) == ["a.test"]


@pytest.mark.parametrize(
    ("host_template", "best_entry", "gain"),
    [
        pytest.param("n{}.t.test", "t.test", BITS[CANVAS], id="registrable domain"),
        pytest.param("a.n{}.eu.t.co.uk", "eu.t.co.uk", BITS[CANVAS], id="nearest common parent"),
        pytest.param("n{}.github.io", "c.test", BITS[ZONE], id="never a private suffix"),
        pytest.param("n{}.co.uk", "c.test", BITS[ZONE], id="never a public suffix"),
    ],
)
def test_a_tracker_on_a_new_subdomain_for_each_site_is_listed_by_its_domain(
    tmp_path, either_search, host_template, best_entry, gain
):
    sessions = []
    for number in range(10):
        tracker = script(f"https://{host_template.format(number)}/", CANVAS)
        sessions.append(site(f"s{number}.test", tracker, script("https://c.test/", ZONE)))

    (entry,) = fpgauge.optimize(write(tmp_path, sessions), size=1).entries.itertuples()

    assert entry.host == best_entry
    assert entry.gain == gain
    assert entry.held_out_gain == gain
