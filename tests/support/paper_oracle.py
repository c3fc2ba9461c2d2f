"""The experiment of Bacis et al., written from the paper's text with networkx. It imports nothing of fpgauge.

A model is the JSON of its file. A call is a name in `CALLS`, which also says how the paper would price it.
"""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import networkx as nx

PLATFORM = "Navigator.platform"
CANVAS = "HTMLCanvasElement.toDataURL"
SIGNATURE_CALL = "draws a signature"


class KnownCall(NamedTuple):
    """A call as a run records it, and what the paper makes of it."""

    api: str
    args: list
    priced_by: list[str]
    """It costs the first of these surfaces that the model has, and nothing if the model has none."""
    font: str = ""
    """The font that it probes."""


_OWN_SURFACE_APIS = [
    "AudioBuffer.getChannelData",
    "Navigator.deviceMemory",
    "Navigator.hardwareConcurrency",
    "Navigator.languages",
    "Navigator.maxTouchPoints",
    "Navigator.plugins",
    "Navigator.userAgent",
    "Navigator.userAgentData",
    "Navigator.vendor",
    PLATFORM,
    "Screen.availHeight",
    "Screen.availWidth",
    "Screen.colorDepth",
    "Screen.height",
    "Screen.width",
    "Window.devicePixelRatio",
    "Window.innerHeight",
    "Window.innerWidth",
]
_APIS_OUTSIDE_THE_PAPER = [
    "AnalyserNode.getFloatFrequencyData",
    "Date.getTimezoneOffset",
    "Navigator.oscpu",
    "Root Element Width",
    "WebGLRenderingContext.readPixels",
]
_GL_PARAMETER = "WebGLRenderingContext.getParameter"
# The largest texture, viewport and point, and the number of a vertex shader's uniforms.
_GL_LIMITS = {f"{_GL_PARAMETER}({constant})": constant for constant in (3379, 3386, 33901, 36347)}
_MEDIA = "CSS Media Features"
_FONTS = ["arial", "calibri", "menlo", "roboto", "arial unicode ms", "no such font", "nor this"]

CALLS = {
    **{api: KnownCall(api, [], [api]) for api in _OWN_SURFACE_APIS},
    **{api: KnownCall(api, [], []) for api in _APIS_OUTSIDE_THE_PAPER},
    **{f"font {name}": KnownCall("Fonts", [name], [], font=name) for name in _FONTS},
    "GPU name": KnownCall(_GL_PARAMETER, [37446], [f"{_GL_PARAMETER}(37446)"]),
    # Other ways to the same value.
    "worker's platform": KnownCall("WorkerNavigator.platform", [], [PLATFORM]),
    "pixel depth": KnownCall("Screen.pixelDepth", [], ["Screen.colorDepth"]),
    # A function of another value costs that value if it has no figure.
    "app version": KnownCall("Navigator.appVersion", [], ["Navigator.appVersion", "Navigator.userAgent"]),
    "language": KnownCall("Navigator.language", [], ["Navigator.language", "Navigator.languages"]),
    # These cost their own figure or nothing, and never a stand-in's.
    **{surface: KnownCall(_GL_PARAMETER, [constant], [surface]) for surface, constant in _GL_LIMITS.items()},
    "hover": KnownCall(_MEDIA, ["hover"], [f"{_MEDIA}(hover)"]),
    "can share": KnownCall("Navigator.canShare", [], ["Navigator.canShare"]),
    # The appendix on codecs and canvas read-backs.
    "video codec": KnownCall("HTMLMediaElement.canPlayType", ["video/mp4"], [PLATFORM]),
    "RTC codecs": KnownCall("RTCRtpSender.getCapabilities", ["audio"], [PLATFORM]),
    "unlisted codec API": KnownCall("MediaSource.isTypeSupported", ["video/webm"], []),
    "canvas export": KnownCall(CANVAS, ["image/webp"], [CANVAS]),
    "one pixel": KnownCall("CanvasRenderingContext2D.getImageData", [0, 0, 1, 1], [CANVAS]),
    # A query reads its media feature.
    "style sheet's width": KnownCall(_MEDIA, ["width", "<600"], ["Window.innerWidth"]),
    "script's height": KnownCall("Window.matchMedia", ["(max-height: 500px)"], ["Window.innerHeight"]),
    SIGNATURE_CALL: KnownCall("CanvasRenderingContext2D.fillText", ["a Centillion", 0, 0], []),
}

# The first of each pair is a function of the second, so they share all of its entropy.
_FUNCTIONS = [
    ("Navigator.appVersion", "Navigator.userAgent"),
    ("Navigator.language", "Navigator.languages"),
    ("Date.getTimezoneOffset", "Intl.DateTimeFormat.resolvedOptions"),
    ("Date.getTimezoneOffset", "Temporal.Now.timeZoneId"),
    ("Browser and Platform", "Navigator.userAgent"),
]
# A pair that was seen to share this much less than that is not taken for a function.
_FUNCTION_TOLERANCE = 0.1


class PaperOracle:
    """Prices sets of calls with one model."""

    def __init__(self, model):
        self._entropies = {name: variable["bits"] for name, variable in model["variables"].items()}
        self._fonts = model.get("fonts")
        terms = _known_terms(self._entropies, model["estimates"])
        for whole, records in model.get("parts", {}).items():
            table = next(table for table in model["tables"] if whole in table["columns"])
            self._add_parts(whole, records, table, terms)
        self._graph = _complete_graph(self._entropies, terms, inner_nodes=model["variables"].keys())

    def _add_parts(self, whole, records, table, terms):
        """Counts the entropy and the plug-in pairs of each WebGL limit that the model measured as a part of `whole`."""
        counts = table["counts"]
        columns = {name: column for name, column in table["columns"].items() if name != whole}
        for record in records:
            for surface in _GL_LIMITS.keys() & record["surfaces"]:
                answers = [record["codes"][code] for code in table["columns"][whole]]
                self._entropies[surface] = _entropy(counts, answers)
                for name, column in columns.items():
                    separate_bits = self._entropies[surface] + _entropy(counts, column)
                    terms[frozenset((surface, name))] = separate_bits - _entropy(counts, answers, column)
                # The later limits pair with this one too.
                columns[surface] = answers

    def bits(self, call_names):
        """Equation 1 with the heaviest tree, plus the font formula."""
        calls = [CALLS[name] for name in call_names]
        surfaces = set()
        for call in calls:
            in_model = [surface for surface in call.priced_by if surface in self._entropies]
            surfaces.update(in_model[:1])
        tree = nx.maximum_spanning_tree(self._graph.subgraph(surfaces))
        tree_bits = sum(self._entropies[surface] for surface in surfaces) - tree.size("weight")
        return tree_bits + self._font_bits({call.font for call in calls if call.font})

    def _font_bits(self, probed):
        """The formula of docs/method.md."""
        if not probed or not self._fonts:
            return 0
        positions = [position for position, name in enumerate(self._fonts["names"]) if name in probed]
        clients_by_answer = Counter()
        for pattern, clients in zip(self._fonts["patterns"], self._fonts["counts"], strict=True):
            answer = tuple(pattern >> position & 1 for position in positions)
            clients_by_answer[answer] += clients
        shares = [clients / clients_by_answer.total() for clients in clients_by_answer.values()]
        known_bits = -sum(share * math.log2(share) for share in shares)

        curve = self._fonts["curve"]
        mean_for_all = curve[min(len(probed), len(curve) - 1)]
        return min(known_bits + mean_for_all - curve[len(positions)], curve[-1])


def _entropy(counts, *columns):
    """The joint entropy of some columns of a table, given the number of clients in each row."""
    clients_by_values = Counter()
    for clients, *values in zip(counts, *columns, strict=True):
        clients_by_values[tuple(values)] += clients
    return -sum(clients / sum(counts) * math.log2(clients / sum(counts)) for clients in clients_by_values.values())


def _known_terms(entropies, estimates):
    """The mutual information of each pair that is measured and not omitted, or of which one is a function."""
    terms = {}
    observed = {}
    for estimate in estimates:
        pair = frozenset((estimate["a"], estimate["b"]))
        observed[pair] = estimate["plug_in"]
        if estimate["bits"] is not None:
            terms[pair] = min(estimate["bits"], *(entropies[name] for name in pair))
    for pair in map(frozenset, _FUNCTIONS):
        if pair <= entropies.keys():
            whole_share = min(entropies[name] for name in pair)
            if observed.get(pair, math.inf) >= whole_share - _FUNCTION_TOLERANCE:
                terms[pair] = whole_share
    return terms


def _complete_graph(entropies, terms, inner_nodes):
    """Every pair as an edge. A missing term is the paper's bound for the best chain through `inner_nodes`, or 0."""
    # The theorem's right-hand side is H(Xn), less the sum of H(next | previous) along the chain.
    chains = nx.DiGraph()
    for pair, shared_bits in terms.items():
        for start, end in itertools.permutations(pair):
            chains.add_edge(start, end, weight=entropies[end] - shared_bits)
    lost_bits = {}
    for start in entropies:
        steps = [step for step in chains.edges(data=True) if step[0] == start or step[0] in inner_nodes]
        allowed_chains = nx.DiGraph(steps)
        allowed_chains.add_node(start)
        lost_bits[start] = nx.single_source_dijkstra_path_length(allowed_chains, start)

    graph = nx.Graph()
    graph.add_nodes_from(entropies)
    for first, second in itertools.combinations(entropies, 2):
        chain_bound = max(0, entropies[second] - lost_bits[first].get(second, math.inf))
        graph.add_edge(first, second, weight=terms.get(frozenset((first, second)), chain_bound))
    return graph
