"""`compare RUN --live DEFENDED`, on runs that are small enough to price by hand."""

import json
import logging
from itertools import count

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.aggregation import run_aggregate, sampling
from fpgauge.blocking.changes import Change
from fpgauge.blocking.presets import Measurement, Preset, Unclassified, write_preset
from fpgauge.runs.records import Request
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, defended_site, script, site, write, write_defended

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

NAME = "Shield (measured)"
TRACKER = "https://t.test/t.js"
CHILD = "https://c.test/c.js"
OWN = "https://a.test/own.js"
FRAME = "https://ads.test/frame"
CORES = "Navigator.hardwareConcurrency"
IN_FRAME = {"frame_url": FRAME, "frame_chain": [FRAME], "frame_parents": ["https://a.test/"]}
FIXED_ZONE = Change("constant", apis=(ZONE,))


@pytest.fixture
def compare(tmp_path):
    """Compares a plain run of some sites with a defended one."""
    numbers = count()

    def compare_runs(plain_sites, defended_sites, *changes, policies=None, **preset_fields):
        folder = tmp_path / str(next(numbers))
        defended = write_defended(folder / "defended", defended_sites, changes=list(changes), **preset_fields)
        return fpgauge.compare(write(folder / "plain", plain_sites), policies, live=defended)

    return compare_runs


def notes_of(comparison):
    return " ".join(comparison.summary["notes"])


# The scripts of the plain site, those that ran under the defence, the blocked URLs, and the surfaces that are left.
BLOCKING_CASES = {
    "a blocked script goes": ([script(TRACKER, CANVAS)], [], [TRACKER], []),
    "one that only did not run stays": ([script(TRACKER, CANVAS)], [], [CHILD], [CANVAS]),
    "a cache buster is ignored": ([script(f"{TRACKER}?cb=1#x", CANVAS)], [], [f"{TRACKER}?cb=2"], []),
    "so is one after a semicolon": ([script(f"{TRACKER};ord=1", CANVAS)], [], [f"{TRACKER};ord=2"], []),
    "a query that selects a script is not ignored": (
        [script(f"{TRACKER}?m=a", CANVAS), script(f"{TRACKER}?m=b", AUDIO)],
        [],
        [f"{TRACKER}?m=a"],
        [AUDIO],
    ),
    "a path that was also let through stays": (
        [script(f"{TRACKER}?cb=1", CANVAS)],
        [script(f"{TRACKER}?cb=2")],
        [f"{TRACKER}?cb=3"],
        [CANVAS],
    ),
    "a blocked hop of a redirect is enough": ([script(CHILD, CANVAS, redirects=[TRACKER])], [], [TRACKER], []),
    "what a blocked script brought in goes": (
        [script(TRACKER), script(CHILD, parent_ids=[0]), script(OWN, CANVAS, parent_ids=[1])],
        [],
        [TRACKER],
        [],
    ),
    "unless it ran all the same": (
        [script(TRACKER, AUDIO), script(CHILD, parent_ids=[0]), script(OWN, CANVAS, parent_ids=[1])],
        [script(CHILD)],
        [TRACKER],
        [CANVAS],
    ),
    "inline code is known by its hash": (
        [script(TRACKER), *(script(OWN, api, kind="inline", sha256=api, parent_ids=[0]) for api in (CANVAS, AUDIO))],
        [script(OWN, kind="inline", sha256=AUDIO)],
        [TRACKER],
        [AUDIO],
    ),
    "all in a blocked frame goes, but not its copy in the page": (
        [script(FRAME, AUDIO, kind="inline", **IN_FRAME), script(CHILD, CANVAS, **IN_FRAME), script(CHILD, ZONE)],
        [script(CHILD, ZONE)],
        [FRAME],
        [ZONE],
    ),
    "changing code stays if its frame loaded": (
        [script(TRACKER), script(FRAME, AUDIO, kind="inline", sha256="1", parent_ids=[0], **IN_FRAME)],
        [script(FRAME, kind="inline", sha256="2", **IN_FRAME)],
        [TRACKER],
        [AUDIO],
    ),
    "a call that a blocked script caused goes, unless it was made anyway": (
        [script(TRACKER), script(OWN, CANVAS, AUDIO, stack=[0])],
        [script(OWN, AUDIO)],
        [TRACKER],
        [AUDIO],
    ),
}


@pytest.mark.parametrize(("plain", "ran", "blocked", "left"), BLOCKING_CASES.values(), ids=BLOCKING_CASES)
def test_a_script_is_removed_only_on_evidence(compare, plain, ran, blocked, left):
    comparison = compare([site("a.test", *plain)], [defended_site("a.test", *ran, blocked=blocked)])
    assert comparison.sites.bits_after[0] == pytest.approx(sum(BITS[surface] for surface in left))


def test_a_block_counts_only_on_its_own_site(compare):
    plain = [site(host, script(TRACKER, CANVAS)) for host in ("a.test", "b.test")]
    comparison = compare(plain, [defended_site("b.test"), defended_site("a.test", blocked=[TRACKER])])
    assert list(comparison.sites.bits_after) == [0, BITS[CANVAS]]
    assert list(comparison.sites.scripts_blocked) == [1, 0]


def test_a_blocked_image_says_nothing_of_a_script_at_its_path(compare):
    defended = defended_site("a.test")
    defended.requests.append(Request("a.test", f"{TRACKER}?pixel", "image", blocked=True))
    assert compare([site("a.test", script(TRACKER, CANVAS))], [defended]).sites.bits_after[0] == BITS[CANVAS]


def test_the_changes_apply_to_what_blocking_leaves(compare):
    plain = site("a.test", script(TRACKER, CANVAS), script(OWN, ZONE, AUDIO))
    comparison = compare([plain], [defended_site("a.test", script(OWN, ZONE, AUDIO), blocked=[TRACKER])], FIXED_ZONE)
    (policy,) = comparison.summary["policies"]
    assert (policy["policy"], policy["measured"], policy["mean_bits_after"]) == (NAME, True, BITS[AUDIO])
    # The defended run has the call of the time zone, but the script got a constant.
    assert (comparison.live.bits_observed[0], comparison.live.error_bits[0]) == (BITS[AUDIO], 0)


def test_a_shadowed_read_is_not_observed_as_removed(compare):
    capped = Change("mapped", apis=(CORES,), values=((8, 8),))
    plain = site("a.test", script(OWN, CORES, AUDIO, LANGUAGES))
    comparison = compare([plain], [defended_site("a.test", script(OWN))], capped, unknowns=[Unclassified(AUDIO)])
    (row,) = comparison.live.itertuples()
    assert BITS[AUDIO] < row.bits_observed < BITS[AUDIO] + fpgauge.entropy([CORES]).bits
    assert row.missing_surfaces == LANGUAGES
    assert row.error_bits == pytest.approx(-BITS[LANGUAGES])
    assert "Its figure keeps those reads, and would be 5.92 bits lower" in notes_of(comparison)
    assert "could not classify 1 route" in notes_of(comparison)


def test_a_fallback_is_listed_and_noted_but_is_not_in_the_figure(compare):
    plain = site("a.test", script(TRACKER, CANVAS), script(OWN, LANGUAGES))
    comparison = compare([plain], [defended_site("a.test", script(OWN, AUDIO, ZONE), blocked=[TRACKER])], FIXED_ZONE)
    (row,) = comparison.live.itertuples()
    assert comparison.sites.bits_after[0] == BITS[LANGUAGES]
    assert (row.fallback_surfaces, row.fallback_scripts) == (AUDIO, OWN)
    assert row.fallback_bits == pytest.approx(BITS[AUDIO])
    assert "1 site made reads that its figure lacks, worth up to 5.40 bits" in notes_of(comparison)


def test_a_real_defence_beside_a_list_gets_a_note_on_the_cascade(compare):
    plain = [site("a.test", script(TRACKER, CANVAS))]
    defended = [defended_site("a.test", blocked=[TRACKER])]
    assert "Add --cascade" in notes_of(compare(plain, defended, policies="third-party"))
    assert "--cascade" not in notes_of(compare(plain, defended))


@pytest.fixture(scope="module")
def partial_runs(tmp_path_factory):
    """Of four sites, one failed with the defence and one is not in its run. The parts hold different sites."""
    folder = tmp_path_factory.mktemp("partial")
    reads = {"a.test": CANVAS, "b.test": AUDIO, "failed.test": LANGUAGES, "absent.test": LANGUAGES}
    plain_sites = [site(host, script(TRACKER, api), script(f"https://{host}/", ZONE)) for host, api in reads.items()]
    for session in plain_sites:
        for call in session.calls:
            call.frame_url = f"https://{session.site}/"
    defended_sites = [
        site("failed.test", status="timeout"),
        defended_site("b.test", script(TRACKER, AUDIO)),
        defended_site("other.test", blocked=[TRACKER]),
        defended_site("a.test", blocked=[TRACKER]),
    ]
    changes = [Change("constant", apis=(ZONE,), frames=("top",))]
    defended = write_defended(folder / "defended", defended_sites, part_size=3, changes=changes)
    return write(folder / "plain", plain_sites, part_size=3), defended


@pytest.fixture(scope="module")
def partial(partial_runs, tmp_path_factory):
    plain, defended = partial_runs
    out = tmp_path_factory.mktemp("out")
    return fpgauge.compare(plain, "third-party", out, live=defended, model="builtin-2"), out


def test_a_site_that_did_not_load_with_the_defence_has_empty_cells(partial):
    comparison, _ = partial
    rows = comparison.sites[comparison.sites.policy == NAME].set_index("site")
    assert rows.bits_after[["a.test", "b.test"]].tolist() == [0, BITS[AUDIO]]
    assert (
        rows.loc[["failed.test", "absent.test"], ["bits_after", "delta_bits", "scripts_blocked"]].isna().all(axis=None)
    )


def test_the_defences_means_and_pairs_cover_only_the_other_sites(partial):
    comparison, _ = partial
    policies = comparison.policies.set_index("policy")
    assert policies.sites.to_dict() == {"third-party": 4, NAME: 2}
    assert policies.mean_delta[NAME] == pytest.approx(-BITS[ZONE] - BITS[CANVAS] / 2)
    assert comparison.pairs["mean"][0] == pytest.approx(BITS[ZONE] - BITS[AUDIO] / 2)
    assert comparison.sources.query("policy == @NAME").bits.tolist() == pytest.approx([BITS[AUDIO] / 2])
    assert "no figure for 2 sites (1 failed with it, 1 not in its run)" in notes_of(comparison)


def test_a_site_that_failed_with_the_defence_is_broken(partial):
    comparison, _ = partial
    assert comparison.live.set_index("site").broken.to_dict() == {"a.test": False, "b.test": False, "failed.test": True}


@pytest.mark.parametrize(
    "name", ["figures/bits-left", "figures/entropy-threshold", "delta-entropy", "policy-summary", "policy-cost"]
)
def test_the_defence_is_in_each_figure_on_policies(partial, name):
    _, out = partial
    table = pd.read_csv(out / f"{name}.csv")
    assert NAME in set(table.policy)


def test_the_figures_on_a_defence_cover_only_its_sites(partial):
    _, out = partial
    sweep = pd.read_csv(out / "figures/entropy-threshold.csv").set_index("policy")
    assert sweep.bits_removed[NAME] == pytest.approx(BITS[ZONE] + BITS[CANVAS] / 2)
    assert pd.read_csv(out / "policy-cost.csv").set_index("policy").share_of_scripts[NAME] == 1 / 4
    assert "Only on 2 of the 4 sites" in (out / "report.html").read_text()


def test_the_other_policies_figures_do_not_depend_on_the_defended_run(partial, partial_runs):
    comparison, _ = partial
    alone = fpgauge.compare(partial_runs[0], "third-party")
    pd.testing.assert_frame_equal(comparison.policies[alone.policies.columns].head(1), alone.policies)


def test_processes_and_sampling_give_the_same_figures(partial, partial_runs, monkeypatch):
    monkeypatch.setattr(run_aggregate, "MIN_VISITS_FOR_PROCESSES", 0)
    monkeypatch.setattr(sampling, "SITES_FOR_REPRICING", 2)
    plain, defended = partial_runs
    again = fpgauge.compare(plain, "third-party", live=defended)
    assert 0 < again.summary["sites"]["sampled_for_sources"] < 4
    pd.testing.assert_frame_equal(again.sites, partial[0].sites)


def test_defences_with_one_name_all_show(tmp_path):
    plain = write(tmp_path / "plain", [site("a.test", script(TRACKER, CANVAS))])
    versions = {"old": "1", "first": "2", "second": "2"}
    runs = [write_defended(tmp_path / name, [defended_site("a.test")], version=versions[name]) for name in versions]
    names = fpgauge.compare(plain, live=runs).policies.policy
    assert list(names) == ["Shield (measured, 1)", "Shield (measured, first)", "Shield (measured, second)"]


def test_a_hostile_name_stays_text(tmp_path):
    name = "=<img src=x>+../\x1b[2J\x00$a$"
    plain = write(tmp_path / "plain", [site("a.test", script(TRACKER, CANVAS))])
    defended = write_defended(tmp_path / "defended", [defended_site("a.test")], title=name, version=name)

    fpgauge.compare(plain, live=defended, out=tmp_path / "out")

    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;img src=x&gt;" in page
    assert "<img src=x" not in page
    assert "\x1b" not in page
    assert (tmp_path / "out" / "policies.csv").read_text().splitlines()[1].lstrip('"').startswith("'=")


@pytest.fixture
def two_runs(tmp_path):
    sessions = [defended_site("a.test", script(TRACKER, CANVAS))]
    return write(tmp_path / "plain", sessions), write_defended(tmp_path / "defended", sessions)


@pytest.mark.parametrize(
    "command",
    [
        lambda plain, defended: fpgauge.compare(defended, "acar"),
        lambda plain, defended: fpgauge.explain(defended, "a.test"),
        fpgauge.diff,
    ],
    ids=["compare", "explain", "diff"],
)
def test_a_defended_runs_own_figures_come_with_a_note(two_runs, command, caplog):
    with caplog.at_level(logging.WARNING):
        command(*two_runs)
    assert "crawled with the defence Shield, so its bits are not what that defence leaves" in caplog.text


def test_a_defended_run_is_refused_as_the_plain_one(two_runs):
    _, defended = two_runs
    with pytest.raises(fpgauge.InputError, match="Name a run without one first"):
        fpgauge.compare(defended, live=defended)


def test_a_defended_run_without_its_preset_is_refused(two_runs):
    plain, defended = two_runs
    (defended.path / "defence.toml").unlink()
    with pytest.raises(fpgauge.InputError, match="fpgauge probe --out"):
        fpgauge.compare(plain, live=defended)


def test_the_preset_of_another_defence_gets_a_note(two_runs):
    plain, defended = two_runs
    write_preset(Preset(title="Other", measured=Measurement(sha256="ff")), defended.path / "defence.toml")
    assert "the probe of another defence" in notes_of(fpgauge.compare(plain, live=defended))


def test_a_defended_run_of_other_sites_is_refused(compare):
    with pytest.raises(fpgauge.InputError, match="No site loaded in both"):
        compare([site("a.test")], [site("a.test", status="timeout"), defended_site("b.test")])


def test_an_injected_script_can_remove_no_more_than_what_it_changes(two_runs):
    plain, defended = two_runs
    write_preset(Preset(title="Shield", changes=[FIXED_ZONE]), defended.path / "defence.toml")
    as_extension = fpgauge.compare(plain, live=defended).policies.mean_delta_low[0]
    defended.manifest["defence"]["parts"] = [{"kind": "script"}]
    (defended.path / "manifest.json").write_text(json.dumps(defended.manifest))
    as_script = fpgauge.compare(plain, live=defended.path).policies.mean_delta_low[0]
    assert as_extension < -BITS[ZONE] <= as_script < 0
