"""`method="paper"` gives what an independent implementation of the paper does, on seeded random runs."""

import json
import random
from dataclasses import replace
from typing import NamedTuple

import pytest

import fpgauge
from fpgauge.analysis.model import BUILT_IN, load_model
from support import random_cases
from support.paper_oracle import CALLS, SIGNATURE_CALL, PaperOracle
from support.runs import script, site, write

LISTED_DOMAIN = "tracker.test"
LISTED_HOSTS = ["tracker.test", "cdn.tracker.test"]
OTHER_HOSTS = ["nottracker.test", "cdn.test", "ads.test"]
SITE_COUNT = 40
RANDOM_MODEL_SEEDS = range(8)


class PlainScript(NamedTuple):
    """All that the paper knows of a script."""

    host: str
    calls: list[str]


class Experiment(NamedTuple):
    """A random run, fpgauge's comparison of it, and the oracle for the same model."""

    scripts_of_site: dict[str, list[PlainScript]]
    comparison: fpgauge.Comparison
    oracle: PaperOracle

    def expected_bits(self, site_name, is_counted=lambda script: True):
        scripts = filter(is_counted, self.scripts_of_site[site_name])
        return self.oracle.bits([call for plain in scripts for call in plain.calls])

    def column(self, name, policy):
        sites = self.comparison.sites
        return sites[sites.policy == policy].set_index("site")[name].to_dict()


def random_scripts(rng, site_name):
    hosts = [*LISTED_HOSTS, *OTHER_HOSTS, site_name]
    return [PlainScript(rng.choice(hosts), rng.sample(list(CALLS), rng.randrange(9))) for _ in range(rng.randrange(6))]


def recorded(rng, plain, position):
    """A script as a crawl records it, with ties to the listed domain and to other scripts that the paper ignores."""
    earlier_scripts = rng.sample(range(position), min(position, 1))
    return script(
        f"https://{plain.host}/{position}.js",
        *[(CALLS[name].api, CALLS[name].args) for name in plain.calls],
        stack=earlier_scripts,
        parent_ids=earlier_scripts,
        redirects=rng.choice([[], [f"https://{LISTED_DOMAIN}/hop"]]),
        cnames=rng.choice([[], [f"alias.{LISTED_DOMAIN}"]]),
        frame_chain=rng.choice([[], [f"https://{LISTED_DOMAIN}/frame"]]),
    )


@pytest.fixture(scope="module", params=[*BUILT_IN, *RANDOM_MODEL_SEEDS])
def experiment(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    rng = random.Random(request.param)
    model = load_model(request.param) if request.param in BUILT_IN else random_cases.model(rng)
    # The oracle doesn't shuffle, so the pairs of parts are left uncorrected. The model's own pairs stay as they are.
    model = replace(model, small_sample=False)
    model.save(folder / "model.json")
    oracle = PaperOracle(json.loads((folder / "model.json").read_text()))

    site_names = [f"s{number}.test" for number in range(SITE_COUNT)]
    scripts_of_site = {name: random_scripts(rng, name) for name in site_names}
    sessions = []
    for name, scripts in scripts_of_site.items():
        sessions.append(site(name, *[recorded(rng, plain, position) for position, plain in enumerate(scripts)]))
    run = write(folder / "run", sessions, part_size=25)

    (folder / "list.txt").write_text(LISTED_DOMAIN)
    policies = {"list": f"domains={folder / 'list.txt'}", "acar": "acar", "entropy": "entropy=9"}
    return Experiment(scripts_of_site, fpgauge.compare(run, policies, model=model, method="paper"), oracle)


def test_the_bits_before_blocking(experiment):
    expected = {name: experiment.expected_bits(name) for name in experiment.scripts_of_site}
    assert experiment.column("bits_before", "list") == pytest.approx(expected)


def test_the_bits_after_blocking_by_hosting_domain(experiment):
    def survives(plain):
        return plain.host not in LISTED_HOSTS

    expected = {name: experiment.expected_bits(name, survives) for name in experiment.scripts_of_site}
    assert experiment.column("bits_after", "list") == pytest.approx(expected)


def test_the_bits_after_blocking_by_signature(experiment):
    def survives(plain):
        return SIGNATURE_CALL not in plain.calls

    expected = {name: experiment.expected_bits(name, survives) for name in experiment.scripts_of_site}
    assert experiment.column("bits_after", "acar") == pytest.approx(expected)


def test_the_bits_after_blocking_by_entropy(experiment):
    def survives(plain):
        return experiment.oracle.bits(plain.calls) <= 9

    expected = {name: experiment.expected_bits(name, survives) for name in experiment.scripts_of_site}
    assert experiment.column("bits_after", "entropy") == pytest.approx(expected)


@pytest.mark.parametrize("host", OTHER_HOSTS)
def test_what_a_host_reads_alone_and_adds(experiment, host):
    bits_alone = 0
    bits_added = 0
    for name in experiment.scripts_of_site:
        bits_alone += experiment.expected_bits(name, lambda plain: plain.host == host)
        bits_without = experiment.expected_bits(name, lambda plain: plain.host != host)
        bits_added += experiment.expected_bits(name) - bits_without

    row = experiment.comparison.hosts.set_index("host").loc[host]
    assert (row.bits_alone, row.bits_added) == pytest.approx((bits_alone, bits_added))
