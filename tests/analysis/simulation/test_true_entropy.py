"""The range before and after a defence, against the true entropy of a population that is known in full."""

import json
import random
from typing import NamedTuple

import pytest

import fpgauge
from support import population
from support.population import CORES, HEIGHT, PLATFORM, QUERIES, SCREEN_HEIGHT, SCREEN_WIDTH, WIDTH
from support.reference import subsets
from support.runs import script, site, write

TRACKER = "https://tracker.test/t.js"
TOLERANCE = 1e-5


class Read(NamedTuple):
    query: population.Query
    by_tracker: bool
    realm: str


def rounded(client, step, *names):
    return client | {name: client[name] // step * step for name in names}


# Each defence as a policy or as a preset's changes, and the client that a read sees under it.
DEFENCES = {
    "mask": (f"mask={PLATFORM},{WIDTH},{HEIGHT}", lambda client, read: client | {PLATFORM: "", WIDTH: 1, HEIGHT: 1}),
    "coarsen": (
        "coarsen=window:400,cores:4",
        lambda client, read: rounded(client, 400, WIDTH, HEIGHT) | {CORES: min(client[CORES], 4)},
    ),
    "not in workers": (
        [{"surfaces": [CORES], "realms": ["window"], "effect": "mapped", "values": [[0, 4], [8, 8]]}],
        lambda client, read: client | {CORES: 8 if client[CORES] >= 8 else 4} if read.realm == "window" else client,
    ),
    "only for trackers": (
        [{"surfaces": [SCREEN_WIDTH, WIDTH], "scripts": "third-party", "effect": "mapped", "steps": [[0, 1000]]}],
        lambda client, read: rounded(client, 1000, SCREEN_WIDTH, WIDTH) if read.by_tracker else client,
    ),
    "one api": (
        [{"apis": [WIDTH, SCREEN_HEIGHT], "effect": "mapped", "steps": [[0, 1000]]}],
        lambda client, read: (
            rounded(client, 1000, WIDTH, SCREEN_HEIGHT) if read.query.call in (WIDTH, SCREEN_HEIGHT) else client
        ),
    ),
}


@pytest.fixture(scope="module")
def clients():
    return population.clients(random.Random(0), 600)


@pytest.fixture(scope="module")
def model(clients, tmp_path_factory):
    table = population.write_table(tmp_path_factory.mktemp("population") / "clients.csv", clients)
    return fpgauge.fit_model(table, small_sample=True)


@pytest.fixture(scope="module")
def reads_by_site():
    """Sites that each make a few of the queries, some of them twice, from either script and either realm."""
    rng = random.Random(1)
    sites = []
    for _ in range(60):
        queries = rng.choices(QUERIES, k=rng.randrange(1, 7))
        sites.append([Read(query, rng.random() < 0.6, rng.choice(["window"] * 3 + ["worklet"])) for query in queries])
    return sites


@pytest.fixture(scope="module")
def run(reads_by_site, tmp_path_factory):
    sessions = []
    for number, reads in enumerate(reads_by_site):
        host = f"s{number}.test"
        scripts = [script(TRACKER if read.by_tracker else f"https://{host}/own.js", read.query.call) for read in reads]
        session = site(host, *scripts)
        for call, read in zip(session.calls, reads, strict=True):
            call.realm = read.realm
        sessions.append(session)
    return write(tmp_path_factory.mktemp("run"), sessions)


def true_bits(clients, reads, seen_client):
    answerers = [lambda client, read=read: read.query.answer(seen_client(client, read)) for read in reads]
    return population.true_bits(clients, answerers)


def breakpoint_sizes(reads):
    return {name for read in reads if not isinstance(read.query.call, str) for name in read.query.needs}


def leaving(names, seen_client):
    """The same defence, but with the true values for `names`."""
    return lambda client, read: seen_client(client, read) | {name: client[name] for name in names}


def as_policy(defence, folder):
    if isinstance(defence, str):
        return defence
    (folder / "preset.json").write_text(json.dumps({"change": defence}))
    return f"browser={folder / 'preset.json'}"


def test_the_range_before_a_policy_holds_the_true_entropy(run, model, clients, reads_by_site):
    sites = fpgauge.compare(run, "acar", model=model).sites
    for row, reads in zip(sites.itertuples(), reads_by_site, strict=True):
        truth = true_bits(clients, reads, lambda client, read: client)
        assert row.bits_low - TOLERANCE <= truth <= row.bits_before + TOLERANCE, reads


@pytest.mark.parametrize("name", DEFENCES)
def test_the_range_after_a_defence_holds_the_true_entropy(name, run, model, clients, reads_by_site, tmp_path):
    defence, seen_client = DEFENCES[name]
    sites = fpgauge.compare(run, as_policy(defence, tmp_path), model=model).sites
    for row, reads in zip(sites.itertuples(), reads_by_site, strict=True):
        assert row.bits_low_after - TOLERANCE <= true_bits(clients, reads, seen_client), reads
        # A breakpoint can happen to tell more about a rounded size than about the true one. It is then charged as if
        # that size were left alone.
        truths = [true_bits(clients, reads, leaving(sizes, seen_client)) for sizes in subsets(breakpoint_sizes(reads))]
        assert min(truths) <= row.bits_after + TOLERANCE, reads


@pytest.mark.parametrize("name", DEFENCES)
def test_a_site_with_one_read_pays_exactly_its_true_entropy(name, model, clients, tmp_path):
    defence, seen_client = DEFENCES[name]
    reads = [Read(query, by_tracker=True, realm="window") for query in QUERIES]
    sessions = [site(f"s{number}.test", script(TRACKER, read.query.call)) for number, read in enumerate(reads)]

    sites = fpgauge.compare(write(tmp_path / "run", sessions), as_policy(defence, tmp_path), model=model).sites

    for row, read in zip(sites.itertuples(), reads, strict=True):
        expected = min(true_bits(clients, [read], leaving(names, seen_client)) for names in subsets(read.query.needs))
        assert row.bits_after == pytest.approx(expected, abs=TOLERANCE), read
        assert row.bits_low_after == pytest.approx(expected, abs=TOLERANCE), read
