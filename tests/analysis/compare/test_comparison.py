"""What `compare` counts, and for whom."""

import json
import random

import pandas as pd
import pytest

import fpgauge
from fpgauge.instrumentation import surfaces_of
from fpgauge.runs.records import Visit
from support.figures import unrendered_figures
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, after, script, site, write

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

TRACKER = "https://tracker.test/t.js"


def test_a_failed_page_of_a_site_that_loaded_does_not_count(tmp_path):
    session = site("a.test", script(TRACKER, CANVAS, AUDIO))
    session.visits.append(Visit("a.test", "https://a.test/wall", "bot_wall", page=2))
    audio_call = session.calls[1]
    audio_call.page = 2
    assert after(write(tmp_path, [session]), "acar") == {"a.test": BITS[CANVAS]}


def test_a_run_where_nothing_loaded_is_refused_with_its_statuses(tmp_path):
    run = write(tmp_path, [site("failed.test", script(TRACKER, CANVAS), status="timeout", error="slow")])
    with pytest.raises(fpgauge.InputError, match="1 timeout"):
        fpgauge.compare(run, "acar")


def test_paper_apis_leaves_out_an_api_that_the_paper_does_not_list(tmp_path):
    run = write(tmp_path, [site("a.test", script(TRACKER, CANVAS, ZONE, LANGUAGES))])
    assert after(run, "acar", paper_apis=True)["a.test"] == pytest.approx(BITS[CANVAS] + BITS[LANGUAGES])


def entropy_of_calls(calls):
    surfaces = [surface for api, args in calls for surface in surfaces_of(api, json.dumps(args))]
    return fpgauge.entropy(surfaces).bits


@pytest.mark.slow
def test_batches_agree_with_pricing_each_site_alone(tmp_path):
    calls = [(name, []) for name in fpgauge.load_model().variables if "(" not in name and name != "Fonts"]
    calls += 2 * [("Fonts", [name]) for name in ("Calibri", "Menlo", "Other", "Another")]
    calls += [
        ("Window.matchMedia", ["(min-width: 1px) and (hover)"]),
        ("Window.matchMedia", ["print"]),
        ("WebGL2RenderingContext.getParameter", [37446]),
    ]
    rng = random.Random(0)
    own_calls = {}
    tracker_calls = {}
    sessions = []
    for number in range(25):
        host = f"s{number}.test"
        own_calls[host] = rng.sample(calls, rng.randrange(14))
        tracker_calls[host] = rng.sample(calls, rng.randrange(14))
        own_script = script(f"https://{host}/s", *own_calls[host])
        sessions.append(site(host, own_script, script(TRACKER, *tracker_calls[host])))
    run = write(tmp_path, sessions, part_size=7)

    sites = fpgauge.compare(run, "third-party").sites.set_index("site")

    for host in own_calls:
        bits_before = entropy_of_calls(own_calls[host] + tracker_calls[host])
        bits_after = min(entropy_of_calls(own_calls[host]), bits_before)
        assert sites.bits_before[host] == pytest.approx(bits_before)
        assert sites.bits_after[host] == pytest.approx(bits_after)
        bits_added = fpgauge.explain(run, host).scripts.set_index("url").bits_added
        assert bits_added.get(TRACKER, 0) == pytest.approx(bits_before - bits_after)


@pytest.mark.slow
@unrendered_figures()
def test_a_party_is_a_registrable_domain_by_the_public_suffix_list(tmp_path):
    api_of_host = {
        "a.shop.co.uk": ZONE,
        "cdn.other.co.uk": CANVAS,
        "img.other.co.uk": AUDIO,
        "x.github.io": AUDIO,
        "y.github.io": ZONE,
        "10.0.0.1": ZONE,
        "a.b.ck": ZONE,
    }
    scripts = [script(f"https://{host}/s.js", api) for host, api in api_of_host.items()]
    run = write(tmp_path / "run", [site("www.shop.co.uk", *scripts)])

    fpgauge.compare(run, "acar", tmp_path)

    parties = pd.read_csv(tmp_path / "parties.csv")[["party", "third_party", "bits"]]
    assert parties.to_numpy().tolist() == [
        ["other.co.uk", True, 13.946],
        ["x.github.io", True, 5.4],
        ["shop.co.uk", False, 3.338],
        ["y.github.io", True, 3.338],
        ["10.0.0.1", True, 3.338],
        ["a.b.ck", True, 3.338],
    ]
