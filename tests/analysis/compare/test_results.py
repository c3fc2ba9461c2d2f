import json
import random

import pandas as pd
import pytest

import fpgauge
from fpgauge.instrumentation import surfaces_of
from fpgauge.runs.records import Visit
from support import random_cases
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, after, draws, script, site, write

pytestmark = pytest.mark.slow

TRACKER = "https://tracker.test/t.js"
SESSIONS = [
    site(
        "high.test",
        script(TRACKER, draws("Centillion"), CANVAS, AUDIO, third_party=True),
        script("https://high.test/s", ZONE, LANGUAGES),
        category="News",
    ),
    site("low.test", script("https://cdn.test/s", ZONE, "Gamepad.id"), category="news;Sport"),
    site("none.test", category="Sport", truncated=True),
    site("failed.test", script(TRACKER, CANVAS), status="timeout", error="slow", category="News"),
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    fpgauge.compare(write(folder / "run", SESSIONS, part_size=1), ["acar", "third-party"], folder)
    return folder


def test_the_sites_table(out):
    sites = pd.read_csv(out / "sites.csv")
    assert list(sites.columns[:5]) == ["site", "policy", "bits_before", "bits_after", "delta_bits"]
    assert sites.iloc[:, :5].values.tolist() == [
        ["high.test", "acar", 23.202, 9.256, -13.946],
        ["high.test", "third-party", 23.202, 9.256, -13.946],
        ["low.test", "acar", 3.338, 3.338, 0],
        ["low.test", "third-party", 3.338, 0, -3.338],
        ["none.test", "acar", 0, 0, 0],
        ["none.test", "third-party", 0, 0, 0],
    ]


def test_the_summary(out):
    summary = json.loads((out / "summary.json").read_text())
    assert [summary["sites"][key] for key in ("loaded", "failed", "truncated")] == [3, 1, 1]
    assert summary["visits"]["failed"] == {"timeout": 1}
    assert [(row["surface"], row["sites"]) for row in summary["unpriced"]] == [("Gamepad.id", 1)]
    keys = [
        "mean_delta",
        "median_delta",
        "share_above_20_before",
        "share_above_20_after",
        "scripts_blocked",
        "sites_touched",
        "bits_per_script",
    ]
    assert [summary["policies"][1][key] for key in keys] == pytest.approx([-17.284 / 3, -3.338, 1 / 3, 0, 2, 2, 8.642])
    (pair,) = summary["pairs"]
    assert [pair[key] for key in ("mean", "blocked_by_both", "only_second", "jaccard")] == pytest.approx(
        [3.338 / 3, 1, 1, 0.5]
    )
    assert set(summary["files"]) == {
        path.relative_to(out).as_posix() for path in out.rglob("*.*") if "run" not in path.relative_to(out).parts
    }


def test_the_tables_behind_the_figures(out):
    def table(name):
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG") and "<svg" in (out / f"{name}.svg").read_text()
        return pd.read_csv(out / f"{name}.csv")

    moved = table("delta-entropy-1-acar").query("change != 0")
    assert dict(zip(moved.from_bits, moved.change, strict=True)) == pytest.approx({8: 1 / 3, 22: -1 / 3})
    assert table("entropy-distribution").query("share > 0").from_bits.tolist() == [0, 2, 22]
    verticals = table("entropy-by-vertical")
    assert (list(verticals.vertical), list(verticals["mean"])) == (["Sport", "News"], pytest.approx([1.669, 13.27]))
    news = table("first-third-party").set_index("vertical").loc["News"]
    assert list(news.iloc[1:]) == pytest.approx([(9.256 + 3.338) / 2, 13.946 / 2, 9.256 / 2, (13.946 + 3.338) / 2])
    canvas = table("surface-frequency").query("vertical == 'News' and family == 'canvas'").iloc[0]
    assert list(canvas.iloc[4:]) == [0.5, 1, 1, 0]
    assert table("signature-entropy").spearman_rho[0] == pytest.approx(3**0.5 / 2)
    assert pd.read_csv(out / "hosts.csv").set_index("host").bits_added.to_dict() == {
        "tracker.test": 13.946,
        "high.test": 9.256,
        "cdn.test": 3.338,
    }


def test_a_later_comparison_leaves_no_figure_of_an_earlier_one(tmp_path, out):
    (tmp_path / "summary.json").write_text((out / "summary.json").read_text())
    (tmp_path / "first-third-party.png").touch()
    (tmp_path / "mine.png").touch()
    result = fpgauge.compare(out / "run", "acar", tmp_path, min_vertical_sites=3)
    assert "left out" in result.summary["notes"][-1]
    assert (tmp_path / "mine.png").exists() and not (tmp_path / "first-third-party.png").exists()


def test_a_failed_page_of_a_site_that_loaded_does_not_count(tmp_path):
    session = site("a.test", script(TRACKER, CANVAS, AUDIO))
    session.visits.append(Visit("a.test", "https://a.test/wall", "bot_wall", page=2))
    session.calls[1].page = 2
    assert after(write(tmp_path, [session]), "acar") == {"a.test": BITS[CANVAS]}


def test_a_run_where_nothing_loaded_has_no_bits(tmp_path):
    with pytest.raises(fpgauge.InputError, match="1 timeout"):
        fpgauge.compare(write(tmp_path, SESSIONS[3:]), "acar")


def test_an_analysis_can_keep_to_the_papers_apis(tmp_path):
    run = write(tmp_path, [site("a.test", script(TRACKER, CANVAS, ZONE, LANGUAGES))])
    assert after(run, "acar", paper_apis=True)["a.test"] == pytest.approx(BITS[CANVAS] + BITS[LANGUAGES])


def test_batches_agree_with_pricing_each_site_alone(tmp_path):
    rng = random.Random(0)
    pool = [(name, []) for name in fpgauge.load_model().variables if "(" not in name and name != "Fonts"]
    pool += [("Fonts", [name]) for name in ("Calibri", "Menlo", "Other", "Another")] * 2
    pool += [
        ("Window.matchMedia", ["(min-width: 1px) and (hover)"]),
        ("Window.matchMedia", ["print"]),
        ("WebGL2RenderingContext.getParameter", [37446]),
    ]
    plans = {f"s{n}.test": [rng.sample(pool, rng.randrange(14)) for _ in range(2)] for n in range(25)}
    run = write(
        tmp_path,
        [
            site(host, script(f"https://{host}/s", *own), script(TRACKER, *other))
            for host, (own, other) in plans.items()
        ],
        part_size=7,
    )
    sites = fpgauge.compare(run, "third-party").sites.set_index("site")

    def bits(calls):
        return fpgauge.entropy([surface for api, args in calls for surface in surfaces_of(api, json.dumps(args))]).bits

    for host, (own, other) in plans.items():
        whole, left = bits(own + other), min(bits(own), bits(own + other))
        assert (sites.bits_before[host], sites.bits_after[host]) == pytest.approx((whole, left))
        added = fpgauge.explain(run, host).scripts.set_index("url").bits_added
        assert added.get(TRACKER, 0) == pytest.approx(whole - left)


def test_each_party_has_its_own_bits(tmp_path):
    scripts = [
        ("a.shop.co.uk", ZONE),
        ("cdn.other.co.uk", CANVAS),
        ("img.other.co.uk", AUDIO),
        ("x.github.io", AUDIO),
        ("y.github.io", ZONE),
        ("10.0.0.1", ZONE),
        ("a.b.ck", ZONE),
    ]
    run = write(
        tmp_path / "run", [site("www.shop.co.uk", *(script(f"https://{host}/s.js", api) for host, api in scripts))]
    )
    fpgauge.compare(run, "acar", tmp_path)
    assert pd.read_csv(tmp_path / "parties.csv").drop(columns="site").values.tolist() == [
        ["other.co.uk", True, 13.946],
        ["x.github.io", True, 5.4],
        ["shop.co.uk", False, 3.338],
        *([party, True, 3.338] for party in ("y.github.io", "10.0.0.1", "a.b.ck")),
    ]


def test_the_order_of_policies_is_checked_under_the_other_built_in_model(tmp_path):
    run = write(tmp_path, [site("a.test", script(TRACKER, LANGUAGES, AUDIO, CANVAS))])
    held = fpgauge.compare(run, ["mask=locale", "mask=canvas"]).summary
    assert held["other_model"]["order_holds"] and not held["notes"]
    turned = fpgauge.compare(run, ["mask=locale", "mask=media"]).summary
    assert (
        turned["other_model"]["swapped"] == [["mask=locale", "mask=media"]]
        and "less under the us model" in turned["notes"][0]
    )
    assert [row["other"] for row in turned["other_model"]["bits_removed"]] == [1.730, 5.4]


def test_several_processes_give_what_one_does(tmp_path, monkeypatch):
    run = write(tmp_path, [*random_cases.sessions(random.Random(0), 30), *SESSIONS], part_size=4)
    one = fpgauge.compare(run, ["acar", "third-party", "budget=9"])
    monkeypatch.setattr("fpgauge.analysis.aggregation.run_aggregate.FEWEST_VISITS_FOR_PROCESSES", 0)
    several = fpgauge.compare(run, ["acar", "third-party", "budget=9"])
    assert several.summary == one.summary
    assert all(getattr(several, name).equals(getattr(one, name)) for name in ("sites", "hosts", "parties", "failed"))
