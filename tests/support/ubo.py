"""uBlock Origin's own engine as the reference for filter lists, and test requests made from a list's rules.

The rules are taken apart here, and not by fpgauge's parser, so that a fault in that parser can't hide itself.
"""

import json
import re
import subprocess
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from .outside import npm_file

RESOURCE_TYPE_OF_OPTION = {
    "script": "script",
    "xhr": "xhr",
    "xmlhttprequest": "xhr",
    "image": "image",
    "frame": "document",
    "subdocument": "document",
}
_WELL_FORMED_URL = re.compile(r"https?://[a-z0-9][a-z0-9._-]*[a-z0-9](:\d+)?/")


class PageRequest(NamedTuple):
    """A request that a top page makes."""

    url: str
    resource_type: str
    page_url: str


def ubo_blocks(text, requests):
    """Asks uBlock Origin's engine, through `ubo.mjs`, whether it blocks each request.

    Args:
        text: A filter list.
        requests: Each is a URL, a resource type and the page's URL, as in `PageRequest`.

    Returns:
        A bool for each request.
    """
    npm_file("@gorhill/ubo-core")
    public_suffix_list = files("tldextract").joinpath(".tld_set_snapshot").read_text()
    question = json.dumps({"list": text, "requests": requests, "suffixes": public_suffix_list})
    answer = subprocess.check_output(["node", Path(__file__).with_suffix(".mjs")], input=question, text=True)
    return json.loads(answer)


def requests_from(text, rng, share=1.0):
    """Makes two requests for each rule of a list: one that should meet it, and one with a random type and page.

    Args:
        text: A filter list.
        rng: A `random.Random`.
        share: The chance that each rule is used.

    Returns:
        A list of `PageRequest`.
    """
    requests = []
    for line in text.splitlines():
        pattern, _, options = line.strip().removeprefix("@@").partition("$")
        if _is_plain_network_rule(line, pattern) and rng.random() <= share:
            requests += _requests_for_rule(pattern, options, rng)
    return requests


def _is_plain_network_rule(line, pattern):
    """False for comments, cosmetic rules, patterns with escapes or spaces, and anything that is not ASCII."""
    if not line or line.startswith(("!", "[")):
        return False
    return line.isascii() and not re.search(r"#|\\| ", pattern)


def _requests_for_rule(pattern, options, rng):
    """The two requests for one rule, or none if no well-formed URL can be made from its pattern."""
    url = _url_matching(pattern, options, rng)
    if not _WELL_FORMED_URL.match(url):
        return []
    pages = [f"https://{host}/" for host in _hosts_in_option(options, "domain|from")]
    pages = pages or ["https://page.example.com/"]
    is_for_first_party = re.search("1p|~third-party", options)
    matching_page = url if is_for_first_party else rng.choice(pages)
    random_type = rng.choice(list(RESOURCE_TYPE_OF_OPTION.values()))
    random_page = rng.choice([*pages, url, "https://other.example.net/"])
    return [PageRequest(url, _resource_type(options), matching_page), PageRequest(url, random_type, random_page)]


def _url_matching(pattern, options, rng):
    """A URL that a rule's pattern should match."""
    literal = pattern.strip("|").replace("*", "x").replace("^", "/")
    if pattern.startswith("||"):
        # The pattern starts with a host. One that is left open, as in `||ads.`, is completed with `com`.
        host_and_path = re.sub(r"^([^/?]*)\.(?=[/?]|$)", r"\1.com", literal.lstrip("."))
        url = f"https://{host_and_path}"
        return url if "/" in host_and_path else f"{url}/"
    host = rng.choice(_hosts_in_option(options, "to|denyallow") or ["cdn.example.org"])
    is_whole_url = re.match(r"https?://\w", literal)
    return literal if is_whole_url else f"https://{host}/a/{literal}"


def _hosts_in_option(options, name_regex):
    """The hosts in an option such as `domain=a.com|~b.*`, excluded ones too. An entity gets a real suffix."""
    values = re.findall(rf"(?:^|,)(?:{name_regex})=([^,]*)", options)
    host_list = "".join(values).replace(".*", ".co.uk").replace("~", "")
    return [host for host in host_list.split("|") if re.fullmatch(r"[\w.-]+\w", host)]


def _resource_type(options):
    """The first resource type that a rule's options name, or `script` if they name none."""
    for option in options.split(","):
        if option in RESOURCE_TYPE_OF_OPTION:
            return RESOURCE_TYPE_OF_OPTION[option]
    return "script"
