"""The words of consent dialogs, against the translations that real consent libraries ship."""

import html
import re

import pytest
from playwright.sync_api import sync_playwright

from fpgauge.crawler.browser import find_browser
from fpgauge.crawler.visiting.consent_frame import start_script
from support.outside import npm_file

# The libraries' codes for the languages of consent_phrases.toml. None of them has Persian, Hebrew, Thai or Indonesian.
LANGUAGES = re.compile("ar|cs|da|de|el|en|es|fi|fr|hu|it|ja|ko|nb|nl|no|pl|pt|ro|ru|sk|sv|tr|uk|vi|zh")

# Presses the button of each dialog in turn, and returns the labels that were pressed.
PRESS_EACH = """async (dialogs) => {
  const pressed = [];
  for (const [text, ...labels] of dialogs) {
    const dialog = Object.assign(document.createElement("div"), {textContent: text, style: "position: fixed; top: 0"});
    let pressedLabel = null;
    for (const label of labels) {
      const onclick = () => { pressedLabel = label };
      dialog.append(Object.assign(document.createElement("button"), {textContent: label, onclick}));
    }
    document.body.replaceChildren(dialog);
    await fpgaugeConsent.run("pressButton");
    pressed.push(pressedLabel);
  }
  return pressed;
}"""


@pytest.fixture(scope="module")
def press():
    """A function from an action, and dialogs as `(text, *labels)`, to the label that is pressed in each, or None."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser())

        def press_each(action, dialogs):
            page = browser.new_page()
            page.evaluate(f"() => {{ {start_script(action, 'about:blank', is_top=True)} }}")
            return page.evaluate(PRESS_EACH, [list(dialog) for dialog in dialogs])

        yield press_each


def first_match(pattern, source):
    return html.unescape(re.search(pattern, source, re.MULTILINE | re.DOTALL)[1]).replace("\\'", "'")


def tarteaucitron_dialogs():
    """Its banners, as `(text, yes, no)`."""
    for path in sorted(npm_file("tarteaucitronjs/lang").glob("tarteaucitron.??.js")):
        if LANGUAGES.match(path.stem[-2:]):
            source = path.read_text(encoding="utf-8")
            for keys in (("acceptAll", "denyAll"), ("allowAll", "deny"), ("allow", "deny")):
                yield [first_match(rf'"{key}"\s*:\s*"(.*?)",', source) for key in ("alertBigPrivacy", *keys)]


def orejime_dialogs():
    """Its banners, which speak of personal data and not of cookies."""
    for path in sorted(npm_file("orejime/dist").glob("orejime-standard-??.js")):
        if LANGUAGES.match(path.stem[-2:]):
            banner = first_match(r"banner:\{title:(.*?)modal:", path.read_text(encoding="utf-8"))
            yield [first_match(rf'\b{key}:"(.*?)"', banner) for key in ("description", "accept", "decline")]


def klaro_dialogs():
    """Its buttons, under an English text."""
    for path in sorted(npm_file("klaro/src/translations").glob("??.yml")):
        source = path.read_text(encoding="utf-8")
        labels = dict(re.findall(r"^(acceptAll|ok|decline): ['\"]?(.*?)['\"]?$", source, re.MULTILINE))
        if LANGUAGES.match(path.stem) and "decline" in labels:
            yield ["We use cookies.", labels.get("acceptAll") or labels["ok"], labels["decline"]]


@pytest.mark.parametrize("read_dialogs", [tarteaucitron_dialogs, orejime_dialogs, klaro_dialogs])
def test_the_translations_of_a_library_are_understood(press, read_dialogs):
    dialogs = list(read_dialogs())
    assert len(dialogs) >= 10
    no_first = [(text, no, yes) for text, yes, no in dialogs]
    assert press("accept", no_first) == [yes for _, yes, _ in dialogs]
    assert press("reject", dialogs) == [no for _, _, no in dialogs]


def test_the_languages_that_no_library_has_are_understood(press):
    dialogs = [
        ("این سایت از کوکی‌ها استفاده می‌کند.", "پذیرش همه", "رد کردن همه"),
        ("אתר זה משתמש בעוגיות.", "אני מסכים", "דחה הכל"),
        ("เว็บไซต์นี้ใช้คุกกี้", "ยอมรับทั้งหมด", "ปฏิเสธทั้งหมด"),
        ("Situs ini menggunakan kuki.", "Terima semua", "Tolak semua"),
        ("本網站使用Cookie。", "全部允許", "僅接受必要的Cookie"),
    ]
    assert press("accept", dialogs) == [yes for _, yes, _ in dialogs]
    assert press("reject", dialogs) == [no for _, _, no in dialogs]


REFUSALS = [
    *("Do not accept", "I DON’T AGREE", "Never accept all", "Continue without accepting", "Accept only necessary"),
    *("No, reject all", "Reject non-essential", "Nicht zustimmen", "Je n'accepte pas", "No acepto", "Não aceito"),
    *("Non accetto", "Niet akkoord", "Nie zgadzam się", "Nesouhlasím", "Nesúhlasím", "Nem fogadom el", "Nu accept"),
    *("Не согласен", "Не погоджуюсь", "Δεν συμφωνώ", "Godkänn inte", "Accepter ikke", "Ikke godta", "En hyväksy"),
    *("KABUL ETMİYORUM", "Tidak setuju", "Không đồng ý", "同意しない", "受け入れない", "不同意", "不允許"),
    *("동의하지 않습니다", "ไม่ยอมรับ", "لا أوافق", "موافق نیستم", "לא מסכים"),
]
NO_ANSWERS = [
    *("Accept selection", "Save settings", "Necessary", "Do not reject", "Why accept all?", "Close", "×"),
    *("I would rather not accept all", "Reject and subscribe", "Accept or reject", "同意できかねます"),
]


def with_text(labels):
    return [("We use cookies.", label) for label in labels]


def test_a_negation_is_never_a_yes(press):
    assert set(press("accept", with_text(REFUSALS))) == {None}


def test_a_negated_yes_is_a_no(press):
    assert press("reject", with_text(REFUSALS)) == REFUSALS


@pytest.mark.parametrize("action", ["accept", "reject"])
def test_a_label_that_gives_neither_answer_is_not_pressed(press, action):
    assert set(press(action, with_text(NO_ANSWERS))) == {None}


def test_accepting_all_is_preferred(press):
    assert press("accept", [("We use cookies.", "OK", "Accept", "Tümünü kabul et")]) == ["Tümünü kabul et"]


def test_a_consent_dialog_may_mention_terms_or_a_cart(press):
    texts = ["We use cookies to remember your cart.", "Nous utilisons des cookies. Voir nos conditions générales."]
    assert press("accept", [(text, "OK") for text in texts]) == ["OK", "OK"]
