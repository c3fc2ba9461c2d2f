"""Each crawl option is declared once, and everything else follows from its declaration.

The tests loop over the declarations, so a new option is covered without an edit here. No browser is started.
"""

import inspect
import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import fpgauge
from fpgauge import crawling
from fpgauge.analysis.pricing import default_script_bits
from fpgauge.blocking.live import LiveBlocker
from fpgauge.cli import app
from fpgauge.crawler.campaign.crawler import BrowserFacts
from fpgauge.crawler.campaign.manifest import new_manifest, resumed_manifest
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.runs.conditions import differences
from fpgauge.runs.crawl_options import FORMAT_1_OPTIONS, OPTIONS, CrawlOptions
from fpgauge.runs.option_declarations import OptionRole, flag_of
from support.runs import draws, script, site, write

STORED = [name for name, option in OPTIONS.items() if option.is_stored]
COMPARED = [name for name in STORED if OPTIONS[name].declaration.role is not OptionRole.STORED_ONLY]
INHERITED = [name for name in STORED if OPTIONS[name].declaration.inherited]
NOT_INHERITED = [name for name in STORED if name not in INHERITED]


class Intercepted(Exception):
    """Ends a crawl or trace as soon as its options are known."""


@pytest.fixture
def unchecked(monkeypatch):
    """Lets each option take any value, so that `other_value` needs to know only its type."""
    monkeypatch.setattr(CrawlOptions, "__post_init__", lambda options: None)


@pytest.fixture
def intercepted(monkeypatch):
    """Stops each crawl or trace where it would make its crawler. Gives the list of the options that got there."""
    seen = []

    def intercept(options, blocker, defence, visitor):
        seen.append(options)
        raise Intercepted

    monkeypatch.setattr(crawling, "_blocker", lambda options: None)
    monkeypatch.setattr(crawling, "read_defence", lambda extensions, scripts: DefenceFiles())
    monkeypatch.setattr(crawling, "read_visitor", lambda options, steps_function: (VisitorProfile(), options))
    monkeypatch.setattr(crawling, "_crawler", intercept)
    # The command would leave its handler for SIGTERM in this process.
    monkeypatch.setattr("signal.signal", lambda number, handler: None)
    return seen


def other_value(name):
    """A value of an option's type that is not its default."""
    option = OPTIONS[name]
    if option.item_type is bool:
        return not option.default
    if option.item_type in (int, float):
        item = 17
    elif option.declaration.is_path:
        item = "/example"
    else:
        item = "example"
    return (item,) if option.is_repeatable else item


def command_line(name, value):
    option = OPTIONS[name]
    if option.item_type is bool:
        return [option.flag]
    items = value if option.is_repeatable else [value]
    return [f"{option.flag}={item}" for item in items]


def manifest_with(**options):
    """The manifest of a crawl, as it is read back from disk."""
    browser = BrowserFacts(version="140.0", sandboxed=True, absent_apis=[])
    manifest = new_manifest(CrawlOptions(**options), browser, None, DefenceFiles(), VisitorProfile())
    return json.loads(json.dumps(manifest))


def start_trace(folder, manifest):
    run = write(folder / "run", [site("a.test")], options=manifest["options"])
    (run.path / "har").mkdir()
    with pytest.raises(Intercepted):
        fpgauge.trace(run)


def test_the_keywords_of_crawl_are_the_declared_options():
    keywords = set(inspect.signature(fpgauge.crawl).parameters) - {"sites", "out", "progress"}
    assert keywords == set(OPTIONS)


def test_the_docstring_of_crawl_describes_each_option():
    assert [name for name in OPTIONS if f" {name}: " not in fpgauge.crawl.__doc__] == []


def test_crawl_has_the_declared_defaults(intercepted, tmp_path):
    with pytest.raises(Intercepted):
        fpgauge.crawl(["a.test"], tmp_path)
    assert intercepted == [CrawlOptions()]


def test_the_command_has_the_declared_defaults(intercepted, tmp_path):
    CliRunner().invoke(app, ["crawl", "sites.txt", "--out", str(tmp_path)])
    assert intercepted == [CrawlOptions()]


@pytest.mark.parametrize("name", OPTIONS)
def test_a_flag_reaches_the_crawler_through_crawl(name, unchecked, intercepted, tmp_path):
    value = other_value(name)
    CliRunner().invoke(app, ["crawl", "sites.txt", "--out", str(tmp_path), *command_line(name, value)])
    [options] = intercepted
    assert getattr(options, name) == value


@pytest.mark.parametrize("name", INHERITED)
def test_trace_inherits_each_option_that_is_not_declared_otherwise(name, unchecked, intercepted, tmp_path):
    value = other_value(name)
    start_trace(tmp_path, manifest_with(**{name: value}))
    [options] = intercepted
    assert getattr(options, name) == value


def test_trace_drops_the_declared_exceptions_and_replays_the_run_itself(unchecked, intercepted, tmp_path):
    values = {name: other_value(name) for name in NOT_INHERITED}
    start_trace(tmp_path, manifest_with(**values))
    assert intercepted == [CrawlOptions(replay=str(tmp_path / "run"))]


def test_no_replay_inherits_a_value_that_was_redacted():
    assert [name for name in INHERITED if OPTIONS[name].declaration.redact] == []


def test_the_manifest_holds_the_stored_options_and_no_password():
    manifest = manifest_with(proxy="http://me:secret@proxy.test:1", browser_args=("--x=http://me:secret@a.test",))
    assert set(manifest["options"]) == set(STORED)
    assert manifest["options"]["proxy"] == "http://proxy.test:1"
    assert "secret" not in json.dumps(manifest)


def test_the_manifest_holds_a_path_as_an_absolute_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert manifest_with(replay="archives")["options"]["replay"] == str(tmp_path.resolve() / "archives")


@pytest.mark.parametrize("name", COMPARED)
def test_diff_names_a_changed_option_and_a_resume_refuses_it(name, unchecked):
    stored = manifest_with()
    fresh = manifest_with(**{name: other_value(name)})
    assert list(differences(stored, fresh)) == [flag_of(name)]
    with pytest.raises(fpgauge.InputError, match=f"{OPTIONS[name].flag} was"):
        resumed_manifest(stored, fresh, retry_failed=False)


def test_diff_names_the_flag_as_it_is_typed_and_keeps_the_key_of_its_summary(tmp_path):
    plain = write(tmp_path / "plain", [site("a.test")], options={"browser_args": []})
    switched = write(tmp_path / "switched", [site("a.test")], options={"browser_args": ["--lang=de"]})
    summary = fpgauge.diff(plain, switched).summary
    assert summary["options"] == {"--browser-args": [[], ["--lang=de"]]}
    assert summary["notes"][0].startswith("--browser-arg differs")


def manifest_with_baseline(folder, fingerprinter_url):
    """The manifest of a crawl that blocks with `acar`, from a new baseline with one fingerprinter."""
    baseline = write(folder, [site("a.test", script(fingerprinter_url, draws("Centillion")))])
    blocker = LiveBlocker("acar", baseline, default_script_bits)
    return manifest_with() | {"block": blocker.description}


def test_a_resume_with_another_baseline_gets_one_note(tmp_path, caplog):
    stored = manifest_with_baseline(tmp_path / "first", "https://t.test/one.js")
    fresh = manifest_with_baseline(tmp_path / "second", "https://t.test/other.js")
    resumed_once = resumed_manifest(stored, fresh, retry_failed=False)
    (note,) = resumed_manifest(resumed_once, fresh, retry_failed=False)["notes"]
    assert "resumed with a --baseline that names other scripts" in note
    assert note in caplog.text


def test_a_resume_with_a_copy_of_the_baseline_gets_no_note(tmp_path):
    stored = manifest_with_baseline(tmp_path / "first", "https://t.test/one.js")
    fresh = manifest_with_baseline(tmp_path / "copy", "https://t.test/one.js")
    assert resumed_manifest(stored, fresh, retry_failed=False) == stored


def test_a_run_that_did_not_store_its_baseline_is_resumed_as_it_is(tmp_path):
    fresh = manifest_with_baseline(tmp_path, "https://t.test/one.js")
    stored = fresh | {"block": {"policy": "acar", "lists": []}}
    assert resumed_manifest(stored, fresh, retry_failed=False) == stored


def test_a_resume_may_change_options_that_shape_no_measurement():
    stored = manifest_with()
    fresh = manifest_with(browser="elsewhere/chromium", concurrency=9)
    assert resumed_manifest(stored, fresh, retry_failed=False) == stored


def test_a_retry_may_change_options_that_decide_only_whether_a_site_loads():
    stored = manifest_with()
    fresh = manifest_with(timeout=60, allow_private=True)
    assert resumed_manifest(stored, fresh, retry_failed=True) == stored


@pytest.mark.parametrize("name", [name for name in COMPARED if name not in FORMAT_1_OPTIONS])
def test_a_run_from_before_an_option_counts_as_having_its_earlier_value(name, unchecked):
    older = manifest_with()
    del older["options"][name]
    earlier_value = OPTIONS[name].earlier_value
    (later_value,) = {OPTIONS[name].default, other_value(name)} - {earlier_value}
    with_earlier_value = manifest_with(**{name: earlier_value})
    with_other_value = manifest_with(**{name: later_value})
    assert differences(with_earlier_value, older) == {}
    assert list(differences(older, with_other_value)) == [flag_of(name)]


def test_trace_allows_popups_in_a_run_from_before_the_blocker(intercepted, tmp_path):
    older = manifest_with()
    del older["options"]["allow_popups"]
    start_trace(tmp_path, older)
    assert intercepted[0].allow_popups


@pytest.mark.parametrize(
    ("options", "message"),
    [
        pytest.param({"per_domain": 0}, "--per-domain must be at least 1, not 0", id="below-minimum"),
        pytest.param({"timeout": float("inf")}, "--timeout must be a positive number", id="endless-timeout"),
        pytest.param({"dwell": 30}, "less than --timeout", id="dwell-fills-timeout"),
        pytest.param({"consent": "maybe"}, "accept, reject or ignore", id="unknown-consent"),
        pytest.param({"browser_args": ("headless",)}, "starts with a dash", id="switch-without-dash"),
        pytest.param({"proxy": "ftp://proxy.test:1"}, "--proxy must look like", id="proxy-scheme"),
        pytest.param({"proxy": "socks5://me:secret@proxy.test:1"}, "SOCKS", id="socks-login"),
        pytest.param({"proxy": "proxy.test:1", "replay": "run"}, "fetches nothing", id="proxy-with-replay"),
        pytest.param({"resolver": "dns.test"}, "must be an IP address", id="resolver-by-name"),
        pytest.param({"baseline": "run"}, "needs --block", id="baseline-without-block"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(fpgauge.InputError, match=message):
        CrawlOptions(**options)


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, fpgauge.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pandas", "playwright", "pyarrow"} & set(loaded) == set()
