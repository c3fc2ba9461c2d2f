"""Pricing and policies written the slow, plain way: the oracle for the fast code.

It follows docs/method.md and docs/comparing.md, one set and one site at a time. Surfaces and variables go by name.
Breakpoints and the lower bound need a model with exactly one table, as `random_cases.model` makes.
"""

import itertools
import json
import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlsplit

import networkx as nx

from fpgauge.instrumentation import breakpoint_of, catalogue, link_chain, surfaces_of


class Candidate(NamedTuple):
    """One way to bound a set: equation 1 over some variables, plus some bits outside the tree."""

    variables: set
    extra_bits: float


class Outcome(NamedTuple):
    """What a policy does to one site."""

    bits_before: float
    bits_after: float
    scripts_blocked: int


class GroupBits(NamedTuple):
    """What a group of a site's scripts reads by itself, and what the site would lose without it."""

    alone: float
    added: float


class Prices:
    """Prices sets of surfaces with a model.

    `entropies`, by name, and `information`, by pair of names, replace the model's own figures.
    """

    def __init__(self, model, entropies=None, information=None):
        self.model = model
        self.entropies = entropies or {name: variable.bits for name, variable in model.variables.items()}
        information = information or {(pair.a, pair.b): pair.bits for pair in model.estimates}
        self.graph = information_graph(self.entropies, information)

    def bits(self, surfaces):
        """The upper bound: the lowest of all the candidates."""
        candidates = self.breakpoint_candidates(self.variables_of(surfaces), breakpoints_of(surfaces))
        if self.model.fonts:
            candidates = self.font_candidates(candidates, probed_fonts(surfaces))
        for hub in self.model.hubs:
            candidates += [Candidate(variables | {hub}, extra_bits) for variables, extra_bits in candidates]
        return min(self.equation_1(variables) + extra_bits for variables, extra_bits in candidates)

    def bits_low(self, surfaces):
        """The lower bound: the most that one variable, the fonts, the fixed breakpoints or the table's columns tell."""
        (table,) = self.model.tables
        values = {link_chain(surface, ["same_as"])[-1] for surface in surfaces}
        exact_variables = values & self.entropies.keys()
        in_table = exact_variables & table.columns.keys()
        known_fonts = probed_fonts(surfaces) & set(self.model.fonts.names)

        parts = [self.entropies[name] for name in exact_variables]
        parts.append(self.font_bits(known_fonts))
        parts.append(self.cell_bits(fixed_breakpoints(breakpoints_of(surfaces))))
        parts.append(min(joint_entropy(table, in_table), self.bits(in_table)))
        return min(max(parts), self.bits(surfaces))

    def variables_of(self, surfaces):
        """The variables that some surfaces read in full: the nearest stand-in of each that the model has."""
        variables = set()
        for surface in surfaces:
            in_model = [name for name in link_chain(surface) if name in self.entropies]
            if in_model and not breakpoint_of(surface):
                variables.add(in_model[0])
        return variables

    def shared_bits(self, first, second):
        """The mutual information of two variables, or its chain bound."""
        return self.graph[first][second]["weight"]

    def equation_1(self, variables):
        """The sum of the entropies, less the weight of the maximum spanning tree."""
        tree = nx.maximum_spanning_tree(self.graph.subgraph(variables))
        return sum(self.entropies[name] for name in variables) - tree.size("weight")

    def font_bits(self, probed):
        """The font formula, for the names of the probed fonts."""
        fonts = self.model.fonts
        known_positions = [fonts.names.index(name) for name in probed if name in fonts.names]
        clients_by_answers = Counter()
        for pattern, count in zip(fonts.patterns, fonts.counts, strict=True):
            answers = tuple((pattern >> position) & 1 for position in known_positions)
            clients_by_answers[answers] += count

        cap = fonts.curve[-1]
        curve = fonts.curve + [cap] * len(probed)
        unknown_font_bits = curve[len(probed)] - curve[len(known_positions)]
        return min(entropy(clients_by_answers.values()) + unknown_font_bits, cap)

    def font_candidates(self, candidates, probed):
        """Each candidate twice: with the probes outside its tree, and with all the model's fonts inside it."""
        probe_bits = self.font_bits(probed)
        if not probe_bits:
            return candidates
        beyond_all_fonts = max(0, probe_bits - self.entropies["Fonts"])
        with_fonts = []
        for variables, extra_bits in candidates:
            with_fonts.append(Candidate(variables, extra_bits + probe_bits))
            with_fonts.append(Candidate(variables | {"Fonts"}, extra_bits + beyond_all_fonts))
        return with_fonts

    def breakpoint_candidates(self, variables, breakpoints):
        """A candidate that pays for the breakpoints, and if they cost anything, one that reads their dimensions."""
        fixed = fixed_breakpoints(breakpoints)
        one_bit_counts = Counter()
        for media_breakpoint in breakpoints - fixed:
            repeats_style_sheet = replace(media_breakpoint, scripted=False) in fixed
            if not repeats_style_sheet:
                one_bit_counts[media_breakpoint.dimensions] += 1

        searched = set()
        for dimensions, count in one_bit_counts.items():
            if count >= sum(self.entropies[name] for name in dimensions):
                searched.update(dimensions)
        known = variables | searched
        extra_bits = sum(count for dimensions, count in one_bit_counts.items() if not known.issuperset(dimensions))

        tested = dimensions_of(breakpoints)
        informative = [
            media_breakpoint for media_breakpoint in fixed if not known.issuperset(media_breakpoint.dimensions)
        ]
        if informative:
            options = self.conditioning_options(variables, tested) | searched
            given = self.most_informative(options, dimensions_of(informative))
            extra_bits += min(self.cell_bits(informative), self.cell_bits(informative, given))

        candidates = [Candidate(known, extra_bits)]
        if extra_bits > 0:
            candidates.append(Candidate(known | tested, 0))
        return candidates

    def conditioning_options(self, variables, tested):
        """Of the variables in the table: the tested dimensions, and the one that shares the most with each of those."""
        in_table = variables & self.model.tables[0].columns.keys()
        nearest = {self.most_informative(in_table - {dimension}, {dimension}) for dimension in tested}
        return (nearest - {None}) | (in_table & tested)

    def most_informative(self, options, dimensions):
        """The option that shares the most with some dimensions other than itself, or None if there is no option."""

        def total_shared_bits(option):
            return sum(self.shared_bits(option, dimension) for dimension in dimensions - {option})

        return max(options, key=total_shared_bits, default=None)

    def cell_bits(self, breakpoints, given=None):
        """The entropy of a client's answers to some breakpoints, or its leave-one-out estimate given one column."""
        (table,) = self.model.tables
        cell_of_client = []
        given_value_of_client = []
        for row, count in enumerate(table.counts):
            cell_of_client += [cell_of(table, row, breakpoints)] * count
            if given:
                given_value_of_client += [table.columns[given][row]] * count

        cell_counts = Counter(cell_of_client)
        if not given:
            return entropy(cell_counts.values())

        clients = list(zip(cell_of_client, given_value_of_client, strict=True))
        pair_counts = Counter(clients)
        value_counts = Counter(given_value_of_client)
        total_bits = 0
        for cell, value in clients:
            others_alike = pair_counts[cell, value] - 1
            prior = cell_counts[cell] / len(clients)
            total_bits -= math.log2((others_alike + prior) / value_counts[value])
        return total_bits / len(clients)


def entropy(counts):
    """The plug-in entropy of some counts."""
    total = sum(counts)
    probabilities = [count / total for count in counts if count]
    return -sum(probability * math.log2(probability) for probability in probabilities)


def joint_entropy(table, names):
    """The plug-in entropy of some columns of a table together."""
    clients_by_values = Counter()
    for row, count in enumerate(table.counts):
        values = tuple(table.columns[name][row] for name in names)
        clients_by_values[values] += count
    return entropy(clients_by_values.values())


def information_graph(entropies, information):
    """The complete graph of the variables. An edge weighs the pair's mutual information, or else its chain bound."""
    graph = nx.Graph()
    # The step from X to Y has the length H(Y | X).
    steps = nx.DiGraph()
    steps.add_nodes_from(entropies)
    for (first, second), bits in information.items():
        if bits is None:
            continue
        shared_bits = min(bits, entropies[first], entropies[second])
        graph.add_edge(first, second, weight=shared_bits)
        steps.add_edge(first, second, weight=entropies[second] - shared_bits)
        steps.add_edge(second, first, weight=entropies[first] - shared_bits)

    distances = dict(nx.all_pairs_dijkstra_path_length(steps))
    for first, second in itertools.combinations(entropies, 2):
        if not graph.has_edge(first, second):
            chain_bound = entropies[second] - distances[first].get(second, math.inf)
            graph.add_edge(first, second, weight=max(0, chain_bound))
    return graph


def breakpoints_of(surfaces):
    """The breakpoints among some surfaces."""
    return {breakpoint_of(surface) for surface in surfaces} - {None}


def fixed_breakpoints(breakpoints):
    """Those that cut at known values, and come from a style sheet or are the only breakpoint."""
    fixed = set()
    for media_breakpoint in breakpoints:
        may_be_a_search = media_breakpoint.scripted and len(breakpoints) > 1
        if media_breakpoint.cuts and not may_be_a_search:
            fixed.add(media_breakpoint)
    return fixed


def dimensions_of(breakpoints):
    """The variables that some breakpoints test."""
    dimensions = set()
    for media_breakpoint in breakpoints:
        dimensions.update(media_breakpoint.dimensions)
    return dimensions


def cell_of(table, row, breakpoints):
    """For each cut of each breakpoint, whether one row of a table lies below it."""
    answers = []
    for media_breakpoint in breakpoints:
        numbers = [table.numbers[name][table.columns[name][row]] for name in media_breakpoint.dimensions]
        is_ratio = len(numbers) == 2
        value = numbers[0] / numbers[1] if is_ratio else numbers[0]
        answers += [value < cut for cut in media_breakpoint.cuts]
    return tuple(answers)


def probed_fonts(surfaces):
    """The names of the fonts that some surfaces probe."""
    probes = [surface for surface in surfaces if surface.startswith("Fonts(")]
    return {probe.removeprefix("Fonts(").removesuffix(")") for probe in probes}


def surfaces_read(calls):
    """The distinct surfaces that some calls read, in the order of their first calls."""
    surfaces = []
    for call in sorted(calls, key=lambda call: call.order):
        surfaces += surfaces_of(call.api, call.args)
    return list(dict.fromkeys(surfaces))


def counted_calls(session):
    """A site's calls on the pages that loaded."""
    loaded_pages = {(visit.visit, visit.page) for visit in session.visits if visit.status == "ok"}
    return [call for call in session.calls if (call.visit, call.page) in loaded_pages]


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


def is_masked(surface, masks):
    """Whether the masks name a surface, what it is part of, their APIs or families, or all of its dimensions."""
    for name in link_chain(surface, ["same_as", "part_of"]):
        api = name.partition("(")[0]
        family = catalogue().entries[api].family
        if name in masks or api in masks or family in masks:
            return True
    media_breakpoint = breakpoint_of(surface)
    return media_breakpoint is not None and set(masks).issuperset(media_breakpoint.dimensions)


def bits_within_budget(surfaces, prices, budget):
    """The bits of the surfaces that come before the first one that takes the total over a budget."""
    bits = 0
    for count in range(1, len(surfaces) + 1):
        bits_with_next = prices.bits(surfaces[:count])
        if bits_with_next > budget:
            break
        bits = bits_with_next
    return bits


def outcome(session, prices, domains=(), signature="", masks=(), budget=None, cascade=False):
    """What a policy does to one site. It may block domains and a canvas signature, mask surfaces, and set a budget."""
    calls = counted_calls(session)
    bits_before = prices.bits(surfaces_read(calls))

    blocked = blocked_scripts(session, domains, signature)
    calls = [call for call in calls if call.script_id not in blocked]
    if cascade:
        missing = never_loaded(session, blocked, domains)
        calls = [call for call in calls if missing.isdisjoint(call.stack_ids)]
    surfaces_left = [surface for surface in surfaces_read(calls) if not is_masked(surface, masks)]

    bits_after = min(bits_before, prices.bits(surfaces_left))
    if budget is not None and bits_after > budget:
        bits_after = bits_within_budget(surfaces_left, prices, budget)
    return Outcome(bits_before, bits_after, len(blocked))


def bits_by_group(session, prices, group_of):
    """The `GroupBits` of each group of a site's scripts that makes a call. `group_of` names a script's group."""
    calls = counted_calls(session)
    site_bits = prices.bits(surfaces_read(calls))

    def group_of_call(call):
        return group_of(session.scripts[call.script_id])

    bits_of_group = {}
    for group in set(map(group_of_call, calls)):
        group_calls = [call for call in calls if group_of_call(call) == group]
        other_calls = [call for call in calls if group_of_call(call) != group]
        alone = min(site_bits, prices.bits(surfaces_read(group_calls)))
        added = max(0, site_bits - prices.bits(surfaces_read(other_calls)))
        bits_of_group[group] = GroupBits(alone, added)
    return bits_of_group
