"""The fast pricing against the plain one, on random models and runs."""

import math
import random
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest

import fpgauge
from fpgauge.analysis.pricing import Pricer, SurfaceSets
from fpgauge.instrumentation import threshold_of
from support import random_cases, reference
from support.runs import AUDIO, CANVAS, write


@pytest.fixture(params=range(4))
def rng(request):
    return random.Random(request.param)


def some_surfaces(rng):
    return reference.surfaces(random_cases.session(rng, "a.test").calls)


def test_one_set_with_its_parts_and_its_tree(rng):
    model = random_cases.model(rng)
    prices, without_hubs = reference.Prices(model), reference.Prices(replace(model, hubs=[]))
    for surfaces in (some_surfaces(rng) for _ in range(6)):
        found, names = fpgauge.entropy(surfaces, model), set(map(prices.variable, surfaces)) - {None}
        fonts = prices.font_bits({name[6:-1] for name in surfaces if name.startswith("Fonts(")})
        published = sum(prices.alone[name] for name in names & {CANVAS, AUDIO}) + max(0, fonts - prices.alone["Fonts"])
        assert (found.bits, found.chow_liu_bits) == pytest.approx((prices.bits(surfaces), without_hubs.bits(surfaces)))
        assert found.bits_low == pytest.approx(prices.low(surfaces))
        whole = not any(map(threshold_of, surfaces))
        assert not whole or found.naive_bits == pytest.approx(sum(prices.alone[name] for name in names) + fonts)
        assert (found.published_bits, found.measured_bits) == pytest.approx(
            (published, found.bits - published), abs=1e-8
        )
        assert found.unpriced == ["Gamepad.id"] * ("Gamepad.id" in surfaces) and found.filled_bits == 0
        assert set(found.hubs) <= set(model.hubs) - names and bool(found.hubs) == (found.bits < found.chow_liu_bits)
        estimated = {frozenset((pair.a, pair.b)) for pair in model.estimates if pair.bits is not None}
        for parent, child, bits, basis in found.tree.itertuples(index=False):
            assert bits == pytest.approx(prices.graph[parent][child]["weight"])
            assert basis == ("estimated" if frozenset((parent, child)) in estimated else "chain")
        if whole and not fonts:
            in_tree = sum(prices.alone[name] for name in {*names, *found.hubs})
            assert in_tree - found.tree.shared_bits.sum() == pytest.approx(found.bits)


def test_an_interval_divides_five_percent_among_all_terms(rng):
    model = random_cases.model(rng)
    share = 0.05 / (len(model.variables) + len(model.estimates))

    def error(n):
        return math.sqrt(2 * math.log(2 / share) * math.log(n) / n) / math.log(2)

    def bias(k, n):
        return math.log2(1 + (k - 1) / n)

    low, high, most, least = {}, {}, {}, {}
    for name, one in model.variables.items():
        low[name] = max(0, one.bits - error(one.n)) if one.n else one.bits
        high[name] = one.bits + error(one.n) + bias(one.k, one.n) if one.n else one.bits
    for pair in (pair for pair in model.estimates if pair.bits is not None):
        first, second, spread = model.variables[pair.a].k, model.variables[pair.b].k, 27**0.5 * error(pair.n)
        most[pair.a, pair.b] = pair.plug_in + bias(first, pair.n) + bias(second, pair.n) + spread
        least[pair.a, pair.b] = min(pair.bits, max(0, pair.plug_in - bias(first * second, pair.n) - spread))
    surfaces = [*rng.sample(random_cases.MEASURED[:-1], 5), CANVAS]
    ends = [reference.Prices(model, *terms).bits(surfaces) for terms in ((low, most), (high, least))]
    assert fpgauge.entropy(surfaces, model).interval == pytest.approx(ends)
    probe = fpgauge.entropy(["Fonts(menlo)"], model)
    moved = [probe.bits + end["Fonts"] - model.variables["Fonts"].bits for end in (low, high)]
    assert probe.interval == pytest.approx(moved)


def test_many_distinct_sets_of_a_wide_model():
    rng, model = np.random.default_rng(0), replace(fpgauge.load_model("builtin-1"), fonts=None)
    spare = {f"spare {n}": replace(model.variables["Screen.width"], bits=1 + n / 50) for n in range(50)}
    links = [replace(model.estimates[0], a="Screen.width", b=name, bits=0.5) for name in spare]
    model = replace(model, variables=model.variables | spare, estimates=model.estimates + links)
    members = rng.random((300, len(model.variables))) < 0.06
    found, prices = Pricer(model).bits(SurfaceSets.of(members)), reference.Prices(model)
    names = np.array(list(model.variables))
    assert found[::10] == pytest.approx([prices.bits(names[row].tolist()) for row in members[::10]])


def test_what_each_script_host_and_party_adds(rng, tmp_path):
    model, sessions = random_cases.model(rng), random_cases.sessions(rng, 8)
    run, prices = write(tmp_path, sessions, part_size=5), reference.Prices(model)
    totals = {}
    for session in sessions:
        for host, bits in reference.shares(session, prices, lambda script: urlsplit(script.url).hostname).items():
            totals[host] = totals.get(host, 0) + np.array(bits)
    result = fpgauge.compare(run, "acar", model=model)
    assert list(result.sites.bits_low) == pytest.approx(
        [prices.low(reference.surfaces(reference.counted_calls(one))) for one in sessions]
    )
    parties = {
        (one.site, party, party != one.site): alone
        for one in sessions
        for party, (alone, _) in reference.shares(
            one, prices, lambda script: ".".join(urlsplit(script.url).hostname.split(".")[-2:])
        ).items()
        if alone > 1e-9
    }
    assert result.parties.query("bits > 0").set_index(["site", "party", "third_party"]).bits.to_dict() == pytest.approx(
        parties
    )
    hosts = result.hosts.set_index("host").reindex(list(totals), fill_value=0)
    assert hosts[["bits_alone", "bits_added"]].to_numpy() == pytest.approx(np.array(list(totals.values())), abs=1e-7)
    for session in sessions[:3]:
        scripts = fpgauge.explain(run, session.site, model=model).scripts.set_index(["url", "kind"])
        for key, bits in reference.shares(session, prices, lambda script: (script.url, script.kind)).items():
            assert tuple(scripts.loc[key][["bits_alone", "bits_added"]]) == pytest.approx(bits, abs=1e-7)
