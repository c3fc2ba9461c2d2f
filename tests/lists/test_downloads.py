"""A published list is downloaded once, and a failed download loses nothing."""

import json
import socket

import pytest

import fpgauge
from fpgauge.lists import downloads
from support.runs import AUDIO, script, site, write
from support.web import Reply, Web, never_answer

SERVICES_PAGE = "127.0.0.1/services.json"
VALID_SERVICES = json.dumps({"categories": {"FingerprintingInvasive": [{"T": {"https://t.test/": ["t.test"]}}]}})


BAD_ANSWERS = {
    "sign-in page": "<html>Sign in</html>",
    "cut short": VALID_SERVICES[:30],
    "other JSON": "{}",
    "server error": Reply(VALID_SERVICES, 500),
    "no answer": never_answer,
}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FPGAUGE_CACHE", str(tmp_path))


@pytest.fixture
def mirror(monkeypatch):
    """A loopback server that stands in for Disconnect's."""
    with Web({SERVICES_PAGE: VALID_SERVICES}) as web:
        monkeypatch.setenv("FPGAUGE_DISCONNECT_URL", f"http://127.0.0.1:{web.port}")
        yield web


def test_an_unreachable_server_gives_advice_on_getting_the_list_by_hand(monkeypatch):
    # A port that is bound but not listening refuses connections, and no other test can take it.
    with socket.socket() as unused_socket:
        unused_socket.bind(("127.0.0.1", 0))
        monkeypatch.setenv("FPGAUGE_DISCONNECT_URL", f"http://127.0.0.1:{unused_socket.getsockname()[1]}")

        with pytest.raises(fpgauge.FpgaugeError, match=r"Get it from .*services\.json.*disconnect=FILE"):
            downloads.cached("services.json")


def test_a_download_names_fpgauge_as_its_user_agent(mirror):
    downloads.cached("services.json")
    assert mirror.headers[SERVICES_PAGE]["User-Agent"].startswith("fpgauge/")


def test_a_certificate_that_the_system_does_not_trust_is_refused(mirror, monkeypatch):
    monkeypatch.setenv("FPGAUGE_DISCONNECT_URL", f"https://127.0.0.1:{mirror.secure_port}")
    with pytest.raises(fpgauge.FpgaugeError, match="certificate verify failed"):
        downloads.cached("services.json")


def test_a_list_is_downloaded_only_once(mirror):
    first_path = downloads.cached("services.json")
    second_path = downloads.cached("services.json")

    assert first_path == second_path
    assert len(mirror.hits) == 1


@pytest.mark.parametrize("answer", BAD_ANSWERS)
def test_a_bad_download_never_replaces_a_good_copy(mirror, monkeypatch, answer):
    downloads.cached("services.json")
    mirror.pages[SERVICES_PAGE] = BAD_ANSWERS[answer]
    monkeypatch.setattr(downloads, "DOWNLOAD_SECONDS", 0.5)

    with pytest.raises(fpgauge.FpgaugeError, match="Could not download Disconnect's services"):
        fpgauge.update_lists()

    assert downloads.cached_path("services.json").read_text() == VALID_SERVICES


def test_without_its_list_a_default_policy_is_left_out_and_a_named_one_is_an_error(mirror, tmp_path):
    mirror.pages.clear()
    run = write(tmp_path / "run", [site("a.test", script("https://t.test/t.js", AUDIO))])

    comparison = fpgauge.compare(run)
    assert set(comparison.policies.policy) == {"acar", "signatures"}
    assert any(note.startswith("The default policy disconnect is left out.") for note in comparison.summary["notes"])
    with pytest.raises(fpgauge.FpgaugeError, match="Could not download"):
        fpgauge.compare(run, ["disconnect", "acar"])
