"""The names and files that describe a visitor are checked before any browser starts."""

import json

import pytest

import fpgauge
from fpgauge.crawler.campaign.crawler import BrowserFacts
from fpgauge.crawler.campaign.manifest import new_manifest
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.visitors import read_visitor
from fpgauge.runs.conditions import differences
from fpgauge.runs.crawl_options import CrawlOptions

COOKIE = {"name": "session", "value": "hunter2", "domain": "a.test", "path": "/"}
STATE = json.dumps({"cookies": [COOKIE], "origins": []})
STEPS = "async def steps(page):\n    await page.click('text=Café')\n"


def refusal(folder, **options):
    """The message with which a crawl is refused. It must leave no run behind."""
    with pytest.raises(fpgauge.InputError) as error:
        fpgauge.crawl(["a.test"], folder / "run", replay=folder, **options)
    assert not (folder / "run").exists()
    return str(error.value)


def manifest_with(**given):
    visitor, options = read_visitor(CrawlOptions(**given), steps_function=None)
    return new_manifest(options, BrowserFacts("140.0", True, []), None, DefenceFiles(), visitor)


@pytest.mark.parametrize(
    ("option", "typed", "suggestion"),
    [
        ("device", "Pixle 7", "Pixel 7"),
        ("device", "android", "iPhone 15"),
        ("locale", "en-UK", "en-GB"),
        ("locale", "German", "de"),
        ("locale", "nl-NLL", "nl-NL"),
        ("timezone", "Europe/Berln", "Europe/Berlin"),
        ("timezone", "new york", "America/New_York"),
    ],
)
def test_a_misspelt_name_gets_a_suggestion(tmp_path, option, typed, suggestion):
    assert f"'{suggestion}'" in refusal(tmp_path, **{option: typed})


@pytest.mark.parametrize(
    ("typed", "standard"), [("EN_nl", "en-NL"), ("zh-hant-tw", "zh-Hant-TW"), ("es-419", "es-419"), ("fr", "fr")]
)
def test_a_locale_gets_its_standard_spelling(typed, standard):
    assert manifest_with(locale=typed)["options"]["locale"] == standard


def test_a_device_excludes_another_user_agent(tmp_path):
    assert "sets the user agent" in refusal(tmp_path, device="Pixel 7", browser_args=["--user-agent=x"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STATE[:-1], "not valid JSON at line 1"),
        (json.dumps({"cookies": [{**COOKIE, "expires": float("nan")}]}), "not valid JSON"),
        (json.dumps([COOKIE]), "not shaped like a storage state"),
        (json.dumps({"cookies": [{**COOKIE, "sameSite": "hunter2"}]}), "at `$.cookies[0].sameSite`"),
        (json.dumps({"hunter2": 1}), "holds no cookies and no storage"),
        (json.dumps({"origins": [{"origin": "http://a.test", "localStorage": []}] * 101}), "The limit is 100"),
    ],
)
def test_a_malformed_storage_state_is_refused_without_being_quoted(tmp_path, text, cause):
    (tmp_path / "state.json").write_text(text)
    message = refusal(tmp_path, storage_state=tmp_path / "state.json")
    assert cause in message
    assert "hunter2" not in message


def test_an_expired_cookie_gets_a_warning(tmp_path, caplog):
    (tmp_path / "state.json").write_text(json.dumps({"cookies": [COOKIE, {**COOKIE, "expires": 1}]}))
    manifest_with(storage_state=str(tmp_path / "state.json"))
    assert "1 expired" in caplog.text


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("async def steps(page):\n    await page.fill('hunter2'\n", "syntax error at line 2"),
        ("async def step(page): pass", "must define `async def steps(page)`"),
        ("def steps(page): pass", "must be an async function"),
        ("async def steps(): pass", "must take one argument"),
        ("\nimport no_such_module", "ModuleNotFoundError at line 2 of steps.py"),
    ],
)
def test_a_wrong_steps_file_stops_the_crawl_before_it_starts(tmp_path, source, cause):
    (tmp_path / "steps.py").write_text(source)
    message = refusal(tmp_path, steps=tmp_path / "steps.py")
    assert cause in message
    assert "hunter2" not in message


def test_a_function_for_steps_must_be_async(tmp_path):
    assert "must be an async function" in refusal(tmp_path, steps=lambda page: None)


@pytest.mark.parametrize(
    ("option", "flag", "text", "edited_text"),
    [
        ("storage_state", "--storage-state", STATE, STATE.replace("hunter2", "hunter3")),
        ("steps", "--steps", STEPS, STEPS.replace("click", "hover")),
    ],
)
def test_a_file_is_compared_by_its_contents_whatever_its_path_or_encoding(tmp_path, option, flag, text, edited_text):
    original = tmp_path / "original"
    original.write_text(text, encoding="utf-8")
    stored = manifest_with(**{option: str(original)})
    copy = tmp_path / "copy"
    copy.write_text(text, encoding="utf-16", newline="\r\n")
    original.write_text(edited_text, encoding="utf-8")

    assert differences(stored, manifest_with(**{option: str(copy)})) == {}
    assert list(differences(stored, manifest_with(**{option: str(original)}))) == [flag]
    assert list(differences(manifest_with(), stored)) == [flag]
