"""The sentences of the report that are written from the data: the findings, the methods and the index of files.

`summary` is `Comparison.summary`, the content of `summary.json`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from fpgauge.analysis.compare import TIE_WORDING, Comparison, Standing, standings
from fpgauge.blocking.terms import split_terms
from fpgauge.common.wording import counted

from ..chart import Chart
from ..figures.style import policy_label

_BACIS = (
    "E. Bacis, I. Bilogrevic, R. Busa-Fekete, A. Herath, A. Sartori and U. Syed. Assessing Web Fingerprinting Risk. "
    "Companion Proceedings of the ACM Web Conference (WWW), 2024."
)
_CHOW_LIU = (
    "C. K. Chow and C. N. Liu. Approximating Discrete Probability Distributions with Dependence Trees. "
    "IEEE Transactions on Information Theory 14(3), 1968."
)
_ACAR = (
    "G. Acar, C. Eubank, S. Englehardt, M. Juarez, A. Narayanan and C. Diaz. The Web Never Forgets: Persistent "
    "Tracking Mechanisms in the Wild. ACM CCS, 2014."
)
_OPENWPM = "S. Englehardt and A. Narayanan. Online Tracking: A 1-million-site Measurement and Analysis. ACM CCS, 2016."

_PAPER_METHOD_SENTENCES = (
    "We repeated the experiment of Bacis et al. [1] with fpgauge's method 'paper': we bounded the joint entropy of the "
    "values that each site read from the APIs of [1] by their equation 1, a Chow-Liu tree [2] over exactly those "
    "values. This gives no lower bound.",
    "As in [1], any canvas read-back cost the highest canvas figure, codecs cost the platform, and fonts cost a "
    "formula, which is fpgauge's since [1] gives none.",
    "Blocklists were matched against where each script was hosted.",
)

_TABLE_DESCRIPTIONS = {
    "summary.json": "The headline figures, the notes and every version.",
    "sites.csv": "Each site's bits, before and after each policy.",
    "parties.csv": "What each party's scripts read on each site.",
    "owners.csv": "The bits by the organisation whose scripts read them, on its own sites and on others.",
    "policies.csv": "What each policy removes and blocks.",
    "pairs.csv": "Policy against policy, with the winner or the reason for a tie.",
    "hosts.csv": "Script hosts, by the bits that they add.",
    "failed.csv": "The visits that failed, and why.",
    "duplicates.csv": "The sites that end on the same page as another, which counts in their place.",
    "live.csv": "Prediction, observation and breakage for each site under real blocking or a real defence.",
    "sent.csv": "What each recipient was shown to get from each site, and what it may get.",
    "recipients.csv": "The same for each recipient, over all sites.",
    "tables/sources.csv": "The bits by API, script and party, and what each policy leaves.",
}

# What a crawl did if its manifest lacks the option.
_DEFAULT_CRAWL_OPTIONS = {"visits": 1, "pages": 1, "consent": "ignore"}
_CONSENT_WORDING = {"accept": "accepted", "reject": "rejected", "ignore": "left unanswered"}

# A smaller difference rounds to 0.00 bits.
_MIN_VISIBLE_BITS = 0.005
_MAX_TIES_NAMED = 3


class MethodsSection(NamedTuple):
    """A description of the measurement that a user can paste into a paper."""

    paragraph: str
    references: list[str]
    """The works that the paragraph cites. The first is [1]."""


class FileIndexRow(NamedTuple):
    """A table or a figure in the report's index of files."""

    title: str
    paths: list[str]
    """Relative to the report. A table has one file, and a figure has a PNG, an SVG and a CSV."""
    description: str


def findings(result: Comparison, titles: Mapping[str, str]) -> list[str]:
    """Writes the sentences at the top of the report.

    Args:
        result: The comparison.
        titles: The title to show for each policy, by the policy's name.

    Returns:
        A sentence each on the mean entropy, what is sent (if the run is traced), the best policy or its ties, the
        largest sources and their owners (if any site reads a priced surface), and the gaps in the data.
    """
    summary = result.summary
    sentences = [_mean_entropy_sentence(summary)]
    if summary["flows"]:
        # With --sent the report is about what is sent, and what was shown leads.
        position = 0 if summary["sent"] else 1
        sentences.insert(position, _flows_sentence(summary["flows"]))
    sentences.append(_best_policy_sentence(summary, titles))

    sources_before_blocking = result.sources[result.sources["policy"] == ""]
    if not sources_before_blocking.empty:
        sentences.append(_sources_sentence(sources_before_blocking))
        if summary["owners"]:
            sentences.append(_owners_sentence(summary["owners"]))

    sentences.append(_gaps_sentence(summary["sites"]))
    return sentences


def _mean_entropy_sentence(summary: Mapping[str, Any]) -> str:
    """Gives the lower and upper bound of the mean entropy before blocking."""
    loaded_sites = counted(summary["sites"]["loaded"], "site")
    verb = "send" if summary["sent"] else "read"
    low = summary["bits_before"]["mean_low"]
    high = summary["bits_before"]["mean"]
    sentence = (
        f"The {loaded_sites} that loaded {verb} {low:.2f} to {high:.2f} bits of identifying information on average"
    )
    if summary["sent"]:
        sentence += ": from the model's lower bound for what was shown, to its upper bound for what is possible"
    return f"{sentence}."


def _flows_sentence(flows: Mapping[str, float]) -> str:
    """Gives the mean bits that were shown to be sent, and then those that may be."""
    return (
        f"On average, values worth up to {flows['mean_bits_sent_sure']:.2f} bits were shown to leave the page. "
        f"With those that could not be ruled out, {flows['mean_bits_sent']:.2f} are possible, of the "
        f"{flows['mean_bits_read']:.2f} that are read."
    )


def _simulated_policies(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Returns the summary's policies, except those that can't be judged on this run."""
    return [policy for policy in summary["policies"] if not policy["unavailable"]]


def _best_policy_sentence(summary: Mapping[str, Any], titles: Mapping[str, str]) -> str:
    """Names the policy that beats all others. If none does, says which the one with the fewest bits is tied with."""
    rows = standings(summary)
    if not rows:
        return "No policy can be judged on this run."
    leader = rows[0]
    if not leader.policy["sites_lowered"]:
        return "No policy removes any bits."

    title = titles[leader.policy["policy"]]
    effect = _effect_phrase(leader.policy)
    if len(rows) == 1:
        return f"{title} removes {effect}."
    if summary["best_policy"]:
        return f"{title} beats every other policy, and removes the most: {effect}."

    title_of_letter = {row.letter: titles[row.policy["policy"]] for row in rows}
    return (
        f"No policy is shown to be the best: {title} is tied with {_ties_phrase(leader, title_of_letter)}. "
        f"On these sites it removes {effect}."
    )


def _effect_phrase(policy: Mapping[str, Any]) -> str:
    """Says how many bits a policy removes from the upper bound, and what range it leaves."""
    bits_left = policy["mean_bits_after"]
    phrase = (
        f"{-policy['mean_delta']:.2f} bits a site on average, "
        f"which leaves {policy['mean_bits_low_after']:.2f} to {bits_left:.2f}"
    )
    # This key exists only if some policy adds noise to values.
    bits_left_averaged = policy.get("mean_bits_after_averaged", 0)
    if bits_left_averaged > bits_left + _MIN_VISIBLE_BITS:
        phrase += f", or up to {bits_left_averaged:.2f} if its noise is averaged away"
    bits_left_switched = policy.get("mean_bits_after_switched", 0)
    if bits_left_switched > bits_left + _MIN_VISIBLE_BITS:
        phrase += f", or up to {bits_left_switched:.2f} if trackers switch to the routes that it leaves open"
    return phrase


def _ties_phrase(standing: Standing, title_of_letter: Mapping[str, str]) -> str:
    """Such as `acar and signatures (too few sites to tell), and with heuristics (equal here)`."""
    phrases = []
    for reason, letters in standing.ties.items():
        names = [title_of_letter[letter] for letter in letters[:_MAX_TIES_NAMED]]
        if len(letters) > _MAX_TIES_NAMED:
            names.append(f"{len(letters) - _MAX_TIES_NAMED} more")
        listed = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
        phrases.append(f"{listed} ({TIE_WORDING[reason].label})")
    return ", and with ".join(phrases)


def _sources_sentence(sources: pd.DataFrame) -> str:
    """Gives the third parties' share of the bits, and the top API. `sources` has the most bits first."""
    top_api = sources[sources["by"] == "api"].iloc[0]
    parties = sources[sources["by"] == "party"]
    third_parties = parties[parties["third_party"].astype(bool)]
    third_party_share = third_parties["share"].sum()
    return (
        f"Third parties' scripts account for {third_party_share:.0%} of the bits, and the API that gives the most is "
        f"{top_api['name']}, with {top_api['share']:.0%}."
    )


def _owners_sentence(ownership: Mapping[str, Any]) -> str:
    """Divides the third parties' share between the sites' own owners and the others."""
    return (
        f"Third parties that belong to the site's own owner, such as its CDN, account for "
        f"{ownership['share_same_owner']:.1%} of the bits, and those of other or unknown owners for "
        f"{ownership['share_other_owner']:.1%}."
    )


def _gaps_sentence(site_counts: Mapping[str, Any]) -> str:
    """Says how many sites are missing from the results, and on how many the bits may be too low."""
    failed_sites = counted(site_counts["failed"], "site")
    left_out = f"{failed_sites} failed to load"
    if site_counts["duplicates"]:
        left_out += f", and {site_counts['duplicates']:,} ended on the same page as another, which counts once"
    return (
        f"{left_out}; of the others, {site_counts['truncated']:,} had a visit "
        f"cut short or incomplete, and {site_counts['with_unpriced']:,} also read something that has no price."
    )


def methods(summary: Mapping[str, Any]) -> MethodsSection:
    """Describes the crawl, the entropy bounds and the policies of a comparison, with numbered references."""
    sentences = [_data_source_sentence(summary), _counted_sites_sentence(summary["sites"])]
    sentences.extend(_entropy_method_sentences(summary))

    # The sentences on entropy cite these as [1] and [2].
    references = [_BACIS, _CHOW_LIU]
    cited_policies = []
    real_defences = []
    for policy in _simulated_policies(summary):
        label = policy_label(policy["policy"])
        if policy["crawled"]:
            real_defences.append(f"{label}, on {counted(policy['sites'], 'site')}")
            continue
        for reference in _references_for_policy(policy["policy"]):
            if reference not in references:
                references.append(reference)
            label += f" [{references.index(reference) + 1}]"
        cited_policies.append(label)
    if cited_policies:
        sentences.append(f"We simulated these defences on the logged calls: {', '.join(cited_policies)}.")

    if summary["cascade"]:
        sentences.append("What a blocked script would have loaded or called was removed too.")
    else:
        sentences.append("A call was removed only when its own script was blocked.")
    if real_defences:
        sentences.append(
            f"We also crawled with real defences: {'; '.join(real_defences)}. For each we removed from the undefended "
            "crawl the scripts that it was seen to block, with what those had loaded or called, and applied the "
            "changes to values that a probe page measured."
        )
    if any(policy["leaks"] for policy in summary["policies"]):
        sentences.append(
            "For a defence that changes values we give a second figure, in which each changed read counts as the true "
            "value again, or as a part of it, if another API, worker or frame still gives that."
        )
    if summary["owners"]:
        sentences.append(
            "A third party is a registrable domain other than the top page's. We also grouped these by owner, with "
            "Disconnect's entity list."
        )
    sentences.append("The 95% intervals cover the choice of sites, not the model's error.")
    if summary["other_model"]:
        sentences.append(
            "We took one defence to beat another only if the interval of their paired difference excluded 0, and the "
            f"order held under a second population with other figures, the model {summary['other_model']['model']}."
        )
    return MethodsSection(" ".join(sentences), references)


def _counted_sites_sentence(site_counts: Mapping[str, Any]) -> str:
    """Says which of the listed sites the figures cover."""
    if not site_counts["duplicates"]:
        return f"We report on the {site_counts['loaded']:,} that loaded."
    return (
        f"Of those that loaded, we left out {site_counts['duplicates']:,} that ended on the same page as another, and "
        f"report on the remaining {site_counts['loaded']:,}."
    )


def _data_source_sentence(summary: Mapping[str, Any]) -> str:
    """Says how the sites were crawled, or which tool's data was imported."""
    manifest = summary["run"]
    site_counts = summary["sites"]
    all_sites = counted(site_counts["loaded"] + site_counts["duplicates"] + site_counts["failed"], "site")
    is_imported = "browser" not in manifest
    if is_imported:
        return f"We analysed data on {all_sites} from {manifest['source']} with fpgauge {summary['fpgauge']}."

    options = _DEFAULT_CRAWL_OPTIONS | manifest["options"]
    verb = "replayed recordings of" if options.get("replay") else "visited"
    start_date = manifest["started"][: len("YYYY-MM-DD")]
    software = f"fpgauge {manifest['fpgauge']} and headless Chromium {manifest['browser']['version']}"
    visits = counted(options["visits"], "visit")
    pages = counted(options["pages"], "page")
    consent = _CONSENT_WORDING[options["consent"]]
    return (
        f"We {verb} {all_sites}, starting on {start_date}, with {software}: {visits} of up to {pages} each, "
        f"staying {options['dwell']:g} s after load, with consent dialogs {consent}."
    )


def _entropy_method_sentences(summary: Mapping[str, Any]) -> list[str]:
    """Says which values were counted, how their entropy was bounded, and where the model's figures come from."""
    verb = "sent, or could not be shown not to send," if summary["sent"] else "read"
    sentences = [
        "With fpgauge's default method, which extends that of Bacis et al. [1], we bounded the joint entropy of the "
        f"Web API values that each site {verb} from above with a Chow-Liu tree [2], and from below by the most that "
        "one data set showed of them together."
    ]
    if summary["method"] == "paper":
        sentences = list(_PAPER_METHOD_SENTENCES)
    elif summary["paper_apis"]:
        sentences.append("Only the APIs of [1] were counted.")

    model = summary["model"]
    model_sources = "; ".join(model["sources"])
    sentences.append(f"Entropies come from the model {model['name']}, which rests on: {model_sources}.")

    sites_with_unpriced = counted(summary["sites"]["with_unpriced"], "site")
    sentences.append(f"Reads without a price, on {sites_with_unpriced}, add nothing.")
    return sentences


def _references_for_policy(policy_name: str) -> list[str]:
    """Returns the papers that a policy's rules come from. For `acar+entropy=20`, the rules are `acar` and `entropy`."""
    rule_kinds = {term.name for term in split_terms(policy_name)}
    references = []
    if "acar" in rule_kinds or "signatures" in rule_kinds:
        references.append(_ACAR)
    if "heuristics" in rule_kinds:
        references.append(_OPENWPM)
    return references


def file_index(names: Sequence[str], charts: Sequence[Chart]) -> list[FileIndexRow]:
    """Lists the files beside the report: first the tables, then the figures.

    Args:
        names: The paths of all the files that the comparison wrote, relative to the report.
        charts: The figures among them.
    """
    rows = []
    for name in names:
        if name in _TABLE_DESCRIPTIONS:
            rows.append(FileIndexRow(title=name, paths=[name], description=_TABLE_DESCRIPTIONS[name]))
    for chart in charts:
        paths = [f"{chart.name}.{extension}" for extension in ("png", "svg", "csv")]
        rows.append(FileIndexRow(title=chart.name, paths=paths, description=chart.caption))
    return rows
