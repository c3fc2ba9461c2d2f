"""The collector enforces lists, caps and limits by itself, whatever a client sends."""

import json
import urllib.error
import urllib.request

import pytest

from fpgauge import study

ORIGIN = "https://team.test"
FONTS_PLAN = study.Plan(2, [study.Assignment(family="fonts")])
A_HASH = "0" * 16


def post(url, body, headers=None):
    """Gives the JSON answer, or the status of a refusal. Bytes are sent as they are, and None makes it a GET."""
    data = body if isinstance(body, bytes | None) else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Origin": ORIGIN, **(headers or {})})
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with without_proxy.open(request) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        return error.code


def new_client(url):
    return post(f"{url}/assign", {})["client"]


def report(url, client, surfaces, value=A_HASH):
    reports = [{"surface": surface, "value": value} for surface in surfaces]
    return post(f"{url}/report", {"client": client, "reports": reports})


def fonts(count):
    return [f"Fonts({n})" for n in range(count)]


@pytest.fixture(scope="module")
def url(new_study):
    """A collector that hands out the family of fonts."""
    with new_study().serving(FONTS_PLAN) as url:
        yield url


def test_only_the_surfaces_on_a_clients_list_count_and_each_only_once(url):
    client = new_client(url)
    assert report(url, client, ["Fonts(a)", "Fonts(a)", "Screen.width", "Nonsense", 7]) == {"count": 1}
    assert report(url, client, ["Fonts(a)"]) == {"count": 1}


def test_a_value_that_is_not_a_hash_is_dropped(url):
    assert report(url, new_client(url), ["Fonts(b)"], value="Arial, in the clear") == {"count": 0}


def test_an_unknown_client_gets_no_count(url):
    assert report(url, "f" * 32, ["Fonts(b)"]) == {"count": None}


def test_a_client_is_stopped_at_its_cap(url):
    client = new_client(url)
    report(url, client, ["Fonts(a)"])
    assert report(url, client, fonts(90)) == {"count": 40}
    assert post(f"{url}/assign", {"client": client})["count"] == 40


def test_another_origin_is_refused(url):
    assert post(f"{url}/assign", {}, {"Origin": "https://team.test.example"}) == 403


@pytest.mark.parametrize(
    ("body", "status"),
    [
        pytest.param(b" " * 70_000, 413, id="too large"),
        pytest.param(b"{", 400, id="not JSON"),
        pytest.param([], 400, id="not an object"),
        pytest.param({"client": 1}, 400, id="not an id"),
        pytest.param({}, 400, id="no reports"),
    ],
)
def test_a_bad_body_is_refused(url, body, status):
    assert post(f"{url}/report", body) == status


@pytest.mark.parametrize(("path", "status"), [("/report", 405), ("/", 404), ("/study.db", 404)])
def test_nothing_is_served_to_a_get(url, path, status):
    assert post(url + path, None) == status


def test_an_address_is_stopped_at_its_rate(new_study):
    with new_study().serving(FONTS_PLAN, "--rate", "20") as url:
        # A new minute may begin among these, so it takes over twice the rate to be sure.
        statuses = [post(f"{url}/report", {}) for _ in range(41)]
    assert 429 in statuses


def test_acknowledged_reports_survive_a_kill_and_no_address_is_stored(new_study):
    folder = new_study()
    with folder.serving(FONTS_PLAN) as url:
        client = new_client(url)
        report(url, client, ["Fonts(b)"], value="Arial, in the clear")
        report(url, client, fonts(90))
    assert folder.select("SELECT count(*) FROM reports") == [(40,)]
    for path in folder.folder.glob("study.db*"):
        assert b"127.0.0.1" not in path.read_bytes()


def is_rate_limited(url, forwarded_for_values):
    answers = [post(f"{url}/assign", {}, {"X-Forwarded-For": value}) for value in forwarded_for_values]
    return 429 in answers


@pytest.mark.parametrize(
    ("proxy", "clients_share_a_limit"),
    [
        pytest.param("127.0.0.0/8", False, id="sender is trusted"),
        pytest.param("127.0.0.2", True, id="sender is not trusted"),
    ],
)
def test_only_a_trusted_proxy_can_tell_clients_apart(new_study, proxy, clients_share_a_limit):
    six_clients = [f"192.0.2.{n}" for n in range(6)]
    # What a client writes in the header stands before the address that the proxy adds.
    one_client_that_lies = [f"{claimed}, 198.51.100.1" for claimed in six_clients]
    with new_study().serving(FONTS_PLAN, "--rate", "2", "--trusted-proxy", proxy) as url:
        assert is_rate_limited(url, six_clients) == clients_share_a_limit
        assert is_rate_limited(url, one_client_that_lies)


def test_a_list_that_no_client_can_fill_gets_a_warning(tmp_path, caplog):
    plan = study.Plan(3, [study.Assignment(fonts(41), clients=9)])
    study.collector(plan, tmp_path / "study.db", [ORIGIN])
    assert "1 list of over 40 surfaces" in caplog.text
