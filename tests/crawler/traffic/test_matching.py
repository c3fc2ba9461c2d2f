"""Which recorded response a request gets. No browser is needed."""

import json
from itertools import permutations

import pytest

from fpgauge.crawler.traffic import Archive, Exchange, without_values
from fpgauge.crawler.traffic.body_fields import body_fields

SCRIPT = (("content-type", "text/javascript"),)


def get(path, body, headers=()):
    return Exchange("GET", f"https://a.test/{path}", 200, headers, body.encode())


def post(request_body, body):
    return Exchange("POST", "https://a.test/api", 200, (), body.encode(), True, body_fields(request_body.encode()))


def answer(archive, path, resource_type="script"):
    exchange = archive.find("GET", f"https://a.test/{path}", resource_type=resource_type)
    return exchange and exchange.body.decode()


def answer_to_post(archive, request_body):
    return archive.find("POST", "https://a.test/api", request_body.encode()).body.decode()


def test_a_urls_responses_come_in_order_and_the_last_one_repeats():
    archive = Archive([get("x", "first"), get("x", "second")])
    assert [answer(archive, "x") for _ in range(3)] == ["first", "second", "second"]


def test_responses_that_differ_in_a_cache_buster_come_in_order_too():
    archive = Archive([get("x?t=1700000001", "first"), get("x?t=1700000002", "second")])
    assert [answer(archive, f"x?t=180000000{n}") for n in range(3)] == ["first", "second", "second"]


def test_a_url_with_a_new_cache_buster_gets_the_closest_response():
    archive = Archive([get("y?id=1&t=5", "one"), get("y?id=2&t=5", "two")])
    assert answer(archive, "y?id=2&t=9") == "two"


def test_a_url_with_other_parameter_names_gets_no_response():
    assert answer(Archive([get("y?id=1&t=5", "one")]), "y?other=1") is None


def test_another_method_gets_no_response():
    assert Archive([get("x", "first")]).find("POST", "https://a.test/x") is None


def test_a_redirect_is_not_served_for_its_own_target():
    redirect = Exchange("GET", "https://a.test/x?try=1", 302, (("location", "/x?try=2"),), b"")
    assert Archive([redirect]).find("GET", "https://a.test/x?try=2") is None


# The page spells out the site's constants, and some device values too.
PAGE = get(
    "",
    """ads menu GTM-AAA111 GTM-BBB222 3 4 800 1920 a.js b.js 3f9a81c2 77b0e4d1 123456789012 210987654321
    en-US de Win32 MacIntel Europe/Berlin UTC dark light""",
)


@pytest.mark.parametrize(
    ("recorded", "requested"),
    [
        ("s.js?_=1700000000000", "s.js?_=1800000000000"),
        ("s.js?0.5488135", "s.js?0.71518936"),
        ("s.js?_1700000000000=", "s.js?_1800000000000="),
        ("s.js?id=k3j5h2g8f1", "s.js?id=zmxncbvlaq"),
        ("s.js?w=1920&l=en-US&p=Win32&z=UTC&c=light", "s.js?w=800&l=de&p=MacIntel&z=Europe%2FBerlin&c=dark"),
        ("s.js?m=ads&memory=&dnt=1", "s.js?m=ads&memory=8"),
        ("1700000000000/s.js", "1800000000000/s.js"),
        ("s-k3j5h2g8f1.js", "s-zmxncbvlaq.js"),
        ("0b1f6f0e-54d2-4c1a-9e57-1c1f3f8b7a10/s.js", "c2a4e9d7-0000-4b6f-8a31-5d9e2b7c4f66/s.js"),
        ("s;ord=5488135039273;w=1", "s;ord=7151893663724;w=1"),
        ("a|b.js", "a%7Cb.js"),
    ],
)
def test_a_script_is_served_when_only_times_random_ids_or_device_values_differ(recorded, requested):
    assert answer(Archive([PAGE, get(recorded, "code")]), requested) == "code"


@pytest.mark.parametrize(
    ("recorded", "requested"),
    [
        ("load?m=menu&t=1700000000", "load?m=ads&t=1800000000"),
        ("load?m=menu", "load?m=menu,ads"),
        ("load?m=menu", "load?m=menu&with=ads"),
        ("gtm.js?id=GTM-AAA111", "gtm.js?id=GTM-BBB222"),
        ("chunk?id=3", "chunk?id=4"),
        ("??a.js", "??b.js"),
        ("chunk.3f9a81c2.js", "chunk.77b0e4d1.js"),
        ("config/123456789012", "config/210987654321"),
        ("chunk.3f9a81c2.js", "chunk.00000000.js"),
        ("header.js", "footer.js"),
        ("1.js", "2.js"),
    ],
)
def test_another_scripts_body_is_never_served(recorded, requested):
    assert answer(Archive([PAGE, get(recorded, "code")]), requested) is None


def test_a_script_that_is_fetched_as_data_counts_as_code():
    archive = Archive([PAGE, get("load?m=menu", "code", SCRIPT)])
    assert answer(archive, "load?m=ads", resource_type="fetch") is None


def test_a_beacon_is_answered_whatever_its_values():
    assert answer(Archive([PAGE, get("log?event=menu", "ok")]), "log?event=ads", resource_type="fetch") == "ok"


def test_computed_paths_that_gave_different_code_are_not_guessed_at():
    archive = Archive([get("5d41402abc.js", "one"), get("7d793037a0.js", "two")])
    assert answer(archive, "9e107d9d37.js") is None


@pytest.mark.parametrize(
    ("parameter", "old", "new", "template"),
    [
        ("callback", "cb5488135", "cb7151893", 'NAME({"a": 1});'),
        ("jsonp", "jQuery1_17", "jQuery2_18", "/**/ typeof NAME === 'function' && NAME([1]);"),
        ("c", "_cbs_._0k3j", "_cbs_._0zmx", "try { window.NAME(1) } catch (e) {}"),
        ("cb", "f0", "f1", 'window["NAME"]({"f0": 1})'),
        ("varname", "data17", "data18", "var NAME = {};"),
    ],
)
def test_jsonp_calls_the_function_that_the_request_names(parameter, old, new, template):
    archive = Archive([get(f"j?{parameter}={old}", template.replace("NAME", old))])
    assert answer(archive, f"j?{parameter}={new}") == template.replace("NAME", new)


def test_a_counted_callback_does_not_choose_the_response():
    archive = Archive([get("j?item=1&callback=f0", "f0('one')"), get("j?item=2&callback=f1", "f1('two')")])
    assert answer(archive, "j?item=2&callback=f0") == "f0('two')"


def as_json(question, number):
    return json.dumps({"id": number, "params": [{"ask": question, "width": 1000 + number}]})


def as_form(question, number):
    return f"id={number}&ask={question}"


def as_multipart(question, number):
    boundary = f"--boundary{number}"
    return f'{boundary}\r\nContent-Disposition: form-data; name="ask"\r\n\r\n{question}\r\n{boundary}--\r\n'


def as_xml(question, number):
    return f"<ask id='{number}'>{question}</ask>"


@pytest.mark.parametrize("encode", [as_json, as_form, as_multipart, as_xml])
def test_a_post_gets_the_answer_to_its_question_in_any_order(encode):
    questions = ["tags", "menu", "user"]
    recording = [post(encode(question, number), question) for number, question in enumerate(questions)]
    for order in permutations(questions):
        archive = Archive(recording)
        answers = [answer_to_post(archive, encode(question, number)) for number, question in enumerate(order)]
        assert answers == list(order)


def test_posts_without_recorded_bodies_are_answered_in_order():
    archive = Archive([post("", "first"), post("", "second")])
    assert [answer_to_post(archive, body) for body in ("a", "b")] == ["first", "second"]


def test_the_names_of_fields_are_enough_to_tell_a_login_from_a_search():
    recording = []
    for request_body, body in [("user=ann&password=x", b"welcome"), ("q=shoes", b"results")]:
        names = without_values(body_fields(request_body.encode()))
        recording.append(Exchange("POST", "https://a.test/api", 200, (), body, True, names))
    assert answer_to_post(Archive(recording), "q=hats") == "results"
