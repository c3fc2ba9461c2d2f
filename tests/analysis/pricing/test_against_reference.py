"""The fast pricing against the plain one of `support.reference`, on random models and runs."""

import math
import random
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

import fpgauge
from fpgauge.analysis.pricing import Pricer, SurfaceSets
from fpgauge.instrumentation import surfaces_of
from support import random_cases, reference
from support.runs import AUDIO, CANVAS, write

SEEDS = range(4)


@pytest.fixture(scope="module", params=SEEDS)
def priced_sets(request):
    """Six random sets under one random model, each with its `Estimate` and what the reference makes of it."""
    rng = random.Random(request.param)
    model = random_cases.model(rng)
    prices = reference.Prices(model)
    cases = []
    for _ in range(6):
        calls = random_cases.session(rng, "a.test").calls
        surfaces = [surface for call in calls for surface in surfaces_of(call.api, call.args)]
        read = reference.ReadSet.of(calls)
        case = SimpleNamespace(
            model=model,
            prices=prices,
            surfaces=surfaces,
            read=read,
            variables=read.variables,
            font_bits=prices.font_bits(read.fonts),
            estimate=fpgauge.entropy(surfaces, model),
        )
        cases.append(case)
    return cases


def summed_entropies(prices, variables):
    return sum(prices.entropies[name] for name in variables)


def test_a_sets_bounds_agree(priced_sets):
    for case in priced_sets:
        without_hubs = reference.Prices(replace(case.model, hubs=[]))

        assert case.estimate.bits == pytest.approx(case.prices.bits(case.read))
        assert case.estimate.chow_liu_bits == pytest.approx(without_hubs.bits(case.read))


def test_the_naive_bits_add_up_the_variables_and_fonts(priced_sets):
    for case in priced_sets:
        expected = summed_entropies(case.prices, case.variables) + case.font_bits
        assert case.estimate.naive_bits == pytest.approx(expected)


def test_the_bits_divide_into_published_and_measured(priced_sets):
    for case in priced_sets:
        beyond_measured_fonts = max(0, case.font_bits - case.prices.entropies["Fonts"])
        published = summed_entropies(case.prices, case.variables & {CANVAS, AUDIO}) + beyond_measured_fonts

        assert case.estimate.published_bits == pytest.approx(published, abs=1e-8)
        assert case.estimate.measured_bits == pytest.approx(case.estimate.bits - published, abs=1e-8)
        assert case.estimate.filled_bits == 0


def test_an_unpriced_surface_is_listed(priced_sets):
    for case in priced_sets:
        expected = ["Gamepad.id"] if "Gamepad.id" in case.surfaces else []

        assert case.estimate.unpriced == expected


def test_a_hub_is_named_only_if_adding_it_lowers_the_bound(priced_sets):
    for case in priced_sets:
        estimate = case.estimate
        is_lowered = estimate.bits < estimate.chow_liu_bits

        assert set(estimate.hubs) <= set(case.model.hubs) - case.variables
        assert bool(estimate.hubs) == is_lowered


def test_each_edge_of_the_tree_has_its_weight_and_basis(priced_sets):
    for case in priced_sets:
        estimated_pairs = [{pair.a, pair.b} for pair in case.model.estimates if pair.bits is not None]
        for parent, child, shared_bits, basis in case.estimate.tree.itertuples(index=False):
            assert shared_bits == pytest.approx(case.prices.shared_bits(parent, child))
            assert basis == ("estimated" if {parent, child} in estimated_pairs else "chain")


def test_without_fonts_the_tree_accounts_for_the_bound(priced_sets):
    for case in priced_sets:
        if not case.font_bits:
            node_bits = summed_entropies(case.prices, case.variables | set(case.estimate.hubs))
            edge_bits = case.estimate.tree.shared_bits.sum()
            assert node_bits - edge_bits == pytest.approx(case.estimate.bits)


def statistical_error(model, n):
    """The error of one entropy, when a 5% chance of a miss is divided among all of a model's figures."""
    delta = 0.05 / (len(model.variables) + len(model.estimates))
    return math.sqrt(2 * math.log(2 / delta) * math.log(n) / n) / math.log(2)


def bias(k, n):
    return math.log2(1 + (k - 1) / n)


def entropy_ends(model):
    """The low ends and the high ends of the entropies' intervals, by name. A published figure has no n, and is exact."""
    low = {}
    high = {}
    for name, variable in model.variables.items():
        low[name] = variable.bits
        high[name] = variable.bits
        if variable.n:
            error = statistical_error(model, variable.n)
            low[name] = max(0, variable.bits - error)
            high[name] = variable.bits + error + bias(variable.k, variable.n)
    return low, high


def information_ends(model):
    """The low ends and the high ends of the intervals of mutual information, by pair of names."""
    low = {}
    high = {}
    for pair in model.estimates:
        if pair.bits is None:
            continue
        k1 = model.variables[pair.a].k
        k2 = model.variables[pair.b].k
        error = math.sqrt(27) * statistical_error(model, pair.n)
        lowest = max(0, pair.plug_in - bias(k1 * k2, pair.n) - error)
        low[pair.a, pair.b] = min(pair.bits, lowest)
        high[pair.a, pair.b] = pair.plug_in + bias(k1, pair.n) + bias(k2, pair.n) + error
    return low, high


@pytest.mark.parametrize("seed", SEEDS)
def test_an_interval_divides_five_percent_among_all_terms(seed):
    rng = random.Random(seed)
    model = random_cases.model(rng)
    surfaces = [*rng.sample(random_cases.MEASURED_APIS, 5), CANVAS]
    low_entropies, high_entropies = entropy_ends(model)
    low_information, high_information = information_ends(model)
    low = reference.Prices(model, low_entropies, high_information).bits(reference.ReadSet(frozenset(surfaces)))
    high = reference.Prices(model, high_entropies, low_information).bits(reference.ReadSet(frozenset(surfaces)))

    assert fpgauge.entropy(surfaces, model).interval == pytest.approx((low, high))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_font_probe_has_the_error_of_the_entropy_of_all_fonts(seed):
    model = random_cases.model(random.Random(seed))
    errors = [entropies["Fonts"] - model.variables["Fonts"].bits for entropies in entropy_ends(model)]

    estimate = fpgauge.entropy(["Fonts(menlo)"], model)

    assert estimate.interval == pytest.approx([estimate.bits + error for error in errors])


def wide_model():
    """The first built-in model without fonts, and with 50 more variables that are tied to the screen's width."""
    model = fpgauge.load_model("builtin-1")
    variables = dict(model.variables)
    pairs = list(model.estimates)
    for number in range(50):
        name = f"spare {number}"
        variables[name] = replace(model.variables["Screen.width"], bits=1 + number / 50)
        pairs.append(replace(model.estimates[0], a="Screen.width", b=name, bits=0.5))
    return replace(model, variables=variables, estimates=pairs, fonts=None)


def test_many_distinct_sets_of_a_wide_model_agree():
    model = wide_model()
    names = np.array(list(model.variables))
    members = np.random.default_rng(0).random((300, len(names))) < 0.06
    prices = reference.Prices(model)
    every_tenth_expected = [prices.bits(reference.ReadSet(frozenset(names[row].tolist()))) for row in members[::10]]

    bits = Pricer(model).bits(SurfaceSets.of(members))

    assert bits[::10] == pytest.approx(every_tenth_expected)


@pytest.fixture(scope="module", params=SEEDS)
def compared(request, tmp_path_factory):
    """Eight random sites in two parts, and their comparison under a random model."""
    rng = random.Random(request.param)
    model = random_cases.model(rng)
    sessions = random_cases.sessions(rng, 8)
    run = write(tmp_path_factory.mktemp("run"), sessions, part_size=5)
    return SimpleNamespace(
        model=model,
        prices=reference.Prices(model),
        sessions=sessions,
        run=run,
        comparison=fpgauge.compare(run, "acar", model=model),
    )


def host_of(script):
    return urlsplit(script.url).hostname


def party_of(script):
    last_two_labels = host_of(script).split(".")[-2:]
    return ".".join(last_two_labels)


def test_what_each_party_reads_on_each_site_agrees(compared):
    expected = {}
    for session in compared.sessions:
        for party, bits in reference.bits_by_group(session, compared.prices, party_of).items():
            is_third_party = party != session.site
            if bits.alone > 1e-9:
                expected[session.site, party, is_third_party] = bits.alone

    parties = compared.comparison.parties.query("bits > 0").set_index(["site", "party", "third_party"])

    assert parties.bits.to_dict() == pytest.approx(expected)


def test_what_each_host_reads_and_adds_over_all_sites_agrees(compared):
    expected = defaultdict(lambda: np.zeros(2))
    for session in compared.sessions:
        for host, bits in reference.bits_by_group(session, compared.prices, host_of).items():
            expected[host] += [bits.alone, bits.added]

    hosts = compared.comparison.hosts.set_index("host").reindex(list(expected), fill_value=0)

    assert hosts[["bits_alone", "bits_added"]].to_numpy() == pytest.approx(np.array(list(expected.values())), abs=1e-7)


def test_what_each_script_reads_and_adds_agrees(compared):
    for session in compared.sessions[:3]:
        expected = reference.bits_by_group(session, compared.prices, lambda script: (script.url, script.kind))

        explanation = fpgauge.explain(compared.run, session.site, model=compared.model)

        scripts = explanation.scripts.set_index(["url", "kind"])
        for url_and_kind, bits in expected.items():
            row = scripts.loc[url_and_kind]
            assert row.bits_alone == pytest.approx(bits.alone, abs=1e-7)
            assert row.bits_added == pytest.approx(bits.added, abs=1e-7)
