"""Dialogs that no rule can answer: where they are found, and what must be left alone.

Each button tells the server that it was clicked, by a request that blocks the page until it has arrived.
"""

import pytest

from support.web import Web

SAY = """<meta charset=utf-8><script>
function say(word) {
  const request = new XMLHttpRequest();
  request.open("GET", `https://clicks.test/${word}`, false);
  request.send();
}
</script><body><p>The site</p>"""
FLOATING = "position: fixed; bottom: 0; left: 0; width: 100%; height: 120px"
TEXT = "We use cookies to show you ads."
REMOVE_DIALOG = "this.parentNode.remove()"


def buttons(site, then=REMOVE_DIALOG, yes="Accept all", no="Reject all"):
    """A button for each label that is not empty. The no comes first, so that it is pressed if it is taken for a yes."""
    labels = {"reject": no, "accept": yes}
    return "".join(
        f"""<button onclick="say('{site}/{action}'); {then}">{label}</button>"""
        for action, label in labels.items()
        if label
    )


def dialog(site, text=TEXT, attributes="", **labels):
    return f"<div {attributes} style='{FLOATING}'>{text} {buttons(site, **labels)}</div>"


def in_shadow_root(mode, markup, light_markup=""):
    return f"<div><template shadowrootmode={mode}>{markup}</template>{light_markup}</div>"


def frame(url, attributes="", style=FLOATING, on_answer="box.remove()"):
    return (
        f"<iframe id=box src={url} {attributes} style='{style}'></iframe>"
        f"<script>onmessage = () => {{ {on_answer} }}</script>"
    )


def framed_dialog(site):
    return TEXT + buttons(site, then="top.postMessage('answered', '*')")


SLOTTED_DIALOG = f"<div style='{FLOATING}'><slot></slot></div>"
ANSWERABLE = {
    "open": in_shadow_root("open", dialog("open")),
    "nested": in_shadow_root("closed", in_shadow_root("open", in_shadow_root("closed", dialog("nested")))),
    "slotted": in_shadow_root("closed", SLOTTED_DIALOG, TEXT + buttons("slotted")),
    "same-site": frame("/dialog"),
    # The page only hides this frame, whose document can't tell.
    "cross-site": frame("https://dialogs.test/cross-site", on_answer="box.style.visibility = 'hidden'"),
    "deep": frame("https://dialogs.test/wrapper"),
    "japanese": dialog("japanese", "当サイトではCookieを使用しています。", yes="同意する", no="同意しない"),
    # The rule for this class finds no button of its own, and falls back on hiding.
    "fallback": dialog("fallback", attributes="class=cky-consent-container"),
}
FRAMES = {
    "same-site.test/dialog": framed_dialog("same-site"),
    "dialogs.test/cross-site": framed_dialog("cross-site"),
    "dialogs.test/wrapper": "<iframe src=https://inner.test/ style='position: absolute; top: 0'></iframe>",
    "inner.test/": in_shadow_root("closed", framed_dialog("deep")),
    "dialogs.test/advert": framed_dialog("advert"),
    "dialogs.test/embed": framed_dialog("embed"),
    "dialogs.test/invisible": framed_dialog("invisible"),
}
# None of these is the site's consent dialog.
BYSTANDERS = [
    dialog("newsletter", "Get our newsletter! See our privacy and cookie policy."),
    dialog("form", "Stay in touch. We use cookies. <input type=email>"),
    dialog("age", "Sind Sie mindestens 18 Jahre alt? Wir verwenden Cookies.", yes="Ja", no="Nein"),
    dialog("terms", "By using this site you agree to our Terms of Use and Cookie Policy.", yes="Agree", no="Decline"),
    dialog("purchase", "ご注文を確定しますか。Cookieを使用しています。", yes="はい", no="いいえ"),
    dialog("friends", "You have 3 friend requests."),
    frame("https://dialogs.test/advert", "title=Advertisement"),
    frame("https://dialogs.test/embed", style=""),
    frame("https://dialogs.test/invisible", style=f"{FLOATING}; opacity: 0"),
]
WITHOUT_A_NO = {
    "hidden": dialog("hidden", attributes="class=cky-consent-container", yes="Accept", no=""),
    # Nothing here is in a known language, so only the rule sees a dialog.
    "foreign": dialog("foreign", "Tunatumia vidakuzi.", "class=cky-consent-container", yes="Kubali", no=""),
    "cosmetic": dialog("cosmetic", "Tunatumia vidakuzi.", "class=cookieinfo", yes="Kubali", no=""),
}
WITHOUT_A_YES = {"negated": dialog("negated", yes="", no="Do not accept all")}
SITES_OF_ACTION = {"accept": ANSWERABLE | WITHOUT_A_YES, "reject": ANSWERABLE | WITHOUT_A_NO}


@pytest.fixture(scope="module", params=["accept", "reject"])
def action(request):
    return request.param


@pytest.fixture(scope="module")
def crawled(action, tmp_path_factory):
    """The outcome for each site's name, and each click as `name/action`."""
    bodies = SITES_OF_ACTION[action] | {"bystanders": "".join(BYSTANDERS)}
    pages = {f"{name}.test/": body for name, body in bodies.items()}
    with Web({address: SAY + body for address, body in (pages | FRAMES).items()}) as web:
        sites = [f"{name}.test" for name in bodies]
        run = web.crawl(sites, tmp_path_factory.mktemp(action), consent=action, concurrency=4, timeout=180)
    outcomes = dict(zip(run.visits.site.str.removesuffix(".test"), run.visits.consent, strict=True))
    clicks = [hit.removeprefix("clicks.test/") for hit in web.hits if hit.startswith("clicks.test/")]
    return outcomes, clicks


@pytest.mark.parametrize("name", ANSWERABLE)
def test_the_dialog_is_answered(crawled, action, name):
    outcomes, _ = crawled
    assert outcomes[name] == f"{action}ed"


def test_each_dialog_gets_the_wanted_answer_once_and_nothing_else_is_clicked(crawled, action):
    _, clicks = crawled
    assert sorted(clicks) == sorted(f"{name}/{action}" for name in ANSWERABLE)


def test_other_dialogs_and_other_parties_frames_are_no_consent_dialog(crawled):
    outcomes, _ = crawled
    assert outcomes["bystanders"] == "none_found"


def test_a_dialog_without_the_wanted_answer_fails_even_if_a_rule_can_hide_it(crawled, action):
    outcomes, _ = crawled
    names = WITHOUT_A_YES if action == "accept" else WITHOUT_A_NO
    assert {name: outcomes[name] for name in names} == dict.fromkeys(names, "failed")
