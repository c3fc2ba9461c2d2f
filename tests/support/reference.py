"""An oracle for pricing and for policies, from their definitions and by brute force. It imports nothing of fpgauge.

It knows the calls of `random_cases.CALLS` from a table written by hand. Breakpoints and mapped numbers have no short
definition, so `support/population.py` checks those against the true entropy of a population instead.
"""

import itertools
import json
import math
from collections import Counter
from functools import cache
from typing import NamedTuple
from urllib.parse import urlsplit

import networkx as nx

FONTS = "Fonts"


class Meaning(NamedTuple):
    """What one call reads."""

    value: str
    """The name of the variable that prices it, or of the font that it probes."""
    mask_names: tuple
    """The names in a `mask=` that hide it."""
    is_font: bool = False


def _own_value(api, family):
    return Meaning(api, (api, family))


MEANING_OF_API = {
    "Navigator.userAgent": _own_value("Navigator.userAgent", "user_agent"),
    "Navigator.platform": _own_value("Navigator.platform", "user_agent"),
    "Navigator.vendor": _own_value("Navigator.vendor", "user_agent"),
    "Navigator.deviceMemory": _own_value("Navigator.deviceMemory", "hardware"),
    "Navigator.hardwareConcurrency": _own_value("Navigator.hardwareConcurrency", "hardware"),
    "Screen.width": _own_value("Screen.width", "screen"),
    "Screen.height": _own_value("Screen.height", "screen"),
    "Screen.colorDepth": _own_value("Screen.colorDepth", "screen"),
    "Window.innerWidth": _own_value("Window.innerWidth", "screen"),
    "Window.innerHeight": _own_value("Window.innerHeight", "screen"),
    "HTMLCanvasElement.toDataURL": _own_value("HTMLCanvasElement.toDataURL", "canvas"),
    "AudioBuffer.getChannelData": _own_value("AudioBuffer.getChannelData", "media"),
    # Masking a value hides its aliases, and masking an alias hides only that.
    "HTMLCanvasElement.toBlob": Meaning(
        "HTMLCanvasElement.toDataURL", ("HTMLCanvasElement.toBlob", "HTMLCanvasElement.toDataURL", "canvas")
    ),
    "WorkerNavigator.platform": Meaning(
        "Navigator.platform", ("WorkerNavigator.platform", "Navigator.platform", "user_agent")
    ),
    "Screen.pixelDepth": Meaning("Screen.colorDepth", ("Screen.pixelDepth", "Screen.colorDepth", "screen")),
    # A codec is only priced as the platform, so masking the platform leaves it.
    "RTCRtpSender.getCapabilities": Meaning("Navigator.platform", ("RTCRtpSender.getCapabilities", "media")),
}


def meaning_of(call):
    """The `Meaning` of a stored call, or None if it has no price."""
    if call.api == FONTS:
        (font,) = json.loads(call.args)
        return Meaning(font, (f"Fonts({font})", FONTS, "fonts"), is_font=True)
    return MEANING_OF_API.get(call.api)


class ReadSet(NamedTuple):
    """The variables and the fonts that some calls read."""

    variables: frozenset = frozenset()
    fonts: frozenset = frozenset()

    @classmethod
    def of(cls, calls):
        meanings = [meaning for meaning in map(meaning_of, calls) if meaning]
        variables = frozenset(meaning.value for meaning in meanings if not meaning.is_font)
        fonts = frozenset(meaning.value for meaning in meanings if meaning.is_font)
        return cls(variables, fonts)


class Outcome(NamedTuple):
    """What a policy does to one site."""

    bits_before: float
    bits_after: float
    scripts_blocked: int


class GroupBits(NamedTuple):
    """What a group of a site's scripts reads by itself, and what the site would lose without it."""

    alone: float
    added: float


def subsets(items):
    items = sorted(items)
    for size in range(len(items) + 1):
        yield from map(frozenset, itertools.combinations(items, size))


def entropy(counts):
    """The plug-in entropy of some counts."""
    total = sum(counts)
    return -sum(count / total * math.log2(count / total) for count in counts if count)


class Prices:
    """Prices sets with a model. `entropies`, by name, and `information`, by pair of names, replace its figures."""

    def __init__(self, model, entropies=None, information=None):
        self.model = model
        self.entropies = entropies or {name: variable.bits for name, variable in model.variables.items()}
        information = information or {(pair.a, pair.b): pair.bits for pair in model.estimates}
        self.graph = _information_graph(self.entropies, information)
        self.equation_1 = cache(self._equation_1)

    def shared_bits(self, first, second):
        """The mutual information of two variables, or its chain bound."""
        return self.graph[first][second]["weight"]

    def _equation_1(self, variables):
        """The sum of the entropies, less the weight of the maximum spanning tree."""
        tree = nx.maximum_spanning_tree(self.graph.subgraph(variables))
        return sum(self.entropies[name] for name in variables) - tree.size("weight")

    def font_bits(self, probed):
        """fonts(K, u) of docs/method.md, for the names of the probed fonts."""
        if not probed:
            return 0
        fonts = self.model.fonts
        known_mask = sum(1 << position for position, name in enumerate(fonts.names) if name in probed)
        clients_by_answers = Counter()
        for pattern, count in zip(fonts.patterns, fonts.counts, strict=True):
            clients_by_answers[pattern & known_mask] += count

        cap = fonts.curve[-1]
        curve = fonts.curve + [cap] * len(probed)
        unknown_font_bits = curve[len(probed)] - curve[known_mask.bit_count()]
        return min(entropy(clients_by_answers.values()) + unknown_font_bits, cap)

    def bits(self, read):
        """The upper bound of a `ReadSet`: the lowest with any of the hubs, and with its fonts in or out of the tree."""
        font_bits = self.font_bits(read.fonts)
        bounds = []
        for hubs in subsets(self.model.hubs):
            bounds.append(self.equation_1(read.variables | hubs) + font_bits)
            if font_bits:
                beyond_all_fonts = max(0, font_bits - self.entropies[FONTS])
                bounds.append(self.equation_1(read.variables | hubs | {FONTS}) + beyond_all_fonts)
        return min(bounds)

    def bits_of_part(self, part, whole):
        """The lowest bound of any set between a part and its whole. The removed fonts come back all or none."""
        bounds = []
        for added_back in subsets(whole.variables - part.variables):
            for fonts in {part.fonts, whole.fonts}:
                bounds.append(self.bits(ReadSet(part.variables | added_back, fonts)))
        return min(bounds)


def _information_graph(entropies, information):
    """The complete graph of the variables. A pair that is not known gets the paper's bound for its best chain."""
    known = nx.Graph()
    known.add_nodes_from(entropies)
    for (first, second), bits in information.items():
        if bits is not None:
            known.add_edge(first, second, weight=min(bits, entropies[first], entropies[second]))

    def conditional_entropy(_given, name, edge):
        return entropies[name] - edge["weight"]

    graph = known.copy()
    for first in entropies:
        for second, chain in nx.single_source_dijkstra_path(known, first, weight=conditional_entropy).items():
            if len(chain) > 2 and not known.has_edge(first, second):
                # I(first; last) ≥ the sum of the links' information, less the entropies of the inner variables.
                inner_bits = sum(entropies[name] for name in chain[1:-1])
                graph.add_edge(first, second, weight=max(0, nx.path_weight(known, chain, "weight") - inner_bits))
    graph.add_edges_from(nx.non_edges(graph.copy()), weight=0)
    return graph


def counted_calls(session):
    """A site's calls on the pages that loaded, in their order."""
    loaded_pages = {(visit.visit, visit.page) for visit in session.visits if visit.status == "ok"}
    calls = [call for call in session.calls if (call.visit, call.page) in loaded_pages]
    return sorted(calls, key=lambda call: call.order)


def any_listed(urls, domains):
    """Whether the host of any URL is one of some domains, or lies under one."""
    suffixes = tuple(f".{domain}" for domain in domains)
    return any(f".{urlsplit(url).hostname}".endswith(suffixes) for url in urls)


def blocked_scripts(session, domains, signature):
    """The ids of the scripts that load from a listed domain, or draw text that holds the signature."""
    drawing_signature = set()
    for call in counted_calls(session):
        if signature and call.api.endswith("fillText") and signature in json.loads(call.args)[0]:
            drawing_signature.add(call.script_id)

    blocked = set()
    for script in session.scripts:
        if script.kind in ("stylesheet", "document"):
            continue
        if script.script_id in drawing_signature or any_listed([script.url, *script.redirects], domains):
            blocked.add(script.script_id)
    return blocked


def never_loaded(session, blocked, domains):
    """The ids of the blocked scripts, of listed style sheets, of those in listed frames, and of all that they load."""
    refused = set(blocked)
    for script in session.scripts:
        urls = list(script.frame_chain)
        if script.kind == "stylesheet":
            urls += [script.url, *script.redirects]
        if any_listed(urls, domains):
            refused.add(script.script_id)

    loads = nx.DiGraph()
    for script in session.scripts:
        loads.add_node(script.script_id)
        loads.add_edges_from((parent_id, script.script_id) for parent_id in script.parent_ids)
    descendants = [nx.descendants(loads, script_id) for script_id in refused]
    return refused.union(*descendants)


def calls_within_budget(calls, prices, budget):
    """The calls before the first one that takes their bound over a budget."""
    for count in range(len(calls)):
        if prices.bits(ReadSet.of(calls[: count + 1])) > budget:
            return calls[:count]
    return calls


def outcome(session, prices, domains=(), signature="", masks=(), budget=None, cascade=False):
    """What a policy does to one site. It may block domains and a canvas signature, mask surfaces, and set a budget."""
    calls = [call for call in counted_calls(session) if meaning_of(call)]
    whole = ReadSet.of(calls)

    blocked = blocked_scripts(session, domains, signature)
    calls = [call for call in calls if call.script_id not in blocked]
    if cascade:
        missing = never_loaded(session, blocked, domains)
        calls = [call for call in calls if missing.isdisjoint(call.stack_ids)]
    calls = [call for call in calls if set(masks).isdisjoint(meaning_of(call).mask_names)]
    if budget is not None and prices.bits_of_part(ReadSet.of(calls), whole) > budget:
        calls = calls_within_budget(calls, prices, budget)
    return Outcome(prices.bits(whole), prices.bits_of_part(ReadSet.of(calls), whole), len(blocked))


def bits_by_group(session, prices, group_of):
    """The `GroupBits` of each group of a site's scripts that makes a call. `group_of` names a script's group."""
    calls = counted_calls(session)
    whole = ReadSet.of(calls)
    site_bits = prices.bits(whole)

    def group_of_call(call):
        return group_of(session.scripts[call.script_id])

    bits_of_group = {}
    for group in set(map(group_of_call, calls)):
        own = ReadSet.of(call for call in calls if group_of_call(call) == group)
        others = ReadSet.of(call for call in calls if group_of_call(call) != group)
        bits_of_group[group] = GroupBits(
            min(site_bits, prices.bits(own)), site_bits - prices.bits_of_part(others, whole)
        )
    return bits_of_group
