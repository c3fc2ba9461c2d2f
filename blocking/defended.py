"""The policy of a real defence, from a *defended run*: one that was crawled with `--extension` or `--inject`.

The hooks lie below the defence, so a defended run lacks each read that the defence answers by itself, and takes each
that it changes for a true one. Its bits are therefore not the defence's figure. That figure comes from a run without
the defence: the scripts that were seen blocked are removed, and the changes that the probe measured are applied.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from fpgauge.common.errors import InputError
from fpgauge.common.wording import printable
from fpgauge.runs.reader import Run

from .changes import BROWSER, Defence
from .policy import Policy
from .presets import load_preset
from .seen_matching import seen_blocking

PRESET_FILE = "defence.toml"
_MAX_NAME_LENGTH = 60


def is_defended(run: Run) -> bool:
    """Whether a run was crawled with a defence."""
    return bool(run.manifest.get("defence"))


def defence_name(run: Run) -> str:
    """What the defence of a defended run calls itself, made safe to show."""
    name = str(run.manifest["defence"].get("name") or "A defence")
    return printable(name[:_MAX_NAME_LENGTH])


def defended_run_notes(run: Run, subject: str = "This run") -> list[str]:
    """Returns a note on what a run's own figures mean, if it is defended. `subject` begins the note."""
    if not is_defended(run):
        return []
    return [
        f"{subject} was crawled with the defence {defence_name(run)}, so its bits are not what that defence leaves: "
        "a read that the defence answered by itself is missing, and one that it changed is priced as true. For the "
        f"defence's figure, crawl without it too, and run: fpgauge compare PLAIN --live {run.path}"
    ]


def defended_policies(plain: Run, defended_runs: Sequence[Run], taken_names: Collection[str]) -> list[Policy]:
    """Makes the policy of each defended run.

    Args:
        plain: The run without a defence, to which alone the policies can be applied.
        defended_runs: Runs of the same sites, each with a defence.
        taken_names: The names of the other policies that are compared.

    Returns:
        A policy for each run, with a name of its own, such as `Spoof Timezone (measured)`.

    Raises:
        InputError: A run lacks its preset, or none of its sites loaded in both runs.
    """
    names = _distinct_names(defended_runs, taken_names)
    return [_defended_policy(plain, run, name) for run, name in zip(defended_runs, names, strict=True)]


def _distinct_names(runs: Sequence[Run], taken_names: Collection[str]) -> list[str]:
    """Defences with one name are told apart by their versions, else by their runs' folders, else by number."""
    titles = [defence_name(run) for run in runs]
    versions = [str(run.manifest["defence"].get("version", "")) for run in runs]
    folders = [run.path.resolve().name for run in runs]
    numbers = [f"run {number}" for number in range(1, len(runs) + 1)]

    names = [f"{title} (measured)" for title in titles]
    for details in (versions, folders, numbers):
        uses = Counter([*names, *taken_names])
        for position, detail in enumerate(details):
            if uses[names[position]] > 1 and detail:
                names[position] = f"{titles[position]} (measured, {printable(detail[:_MAX_NAME_LENGTH])})"
    return names


def _defended_policy(plain: Run, defended: Run, name: str) -> Policy:
    path = defended.path / PRESET_FILE
    if not path.is_file():
        raise InputError(
            f"{defended.path} has no {PRESET_FILE}, so what its defence changes is unknown. "
            f"Make one with: fpgauge probe --out {path}, and the crawl's --extension or --inject."
        )
    preset = load_preset(path)
    seen = seen_blocking(plain, defended)
    if not len(seen.sites):
        raise InputError(f"No site loaded in both {plain.path} and {defended.path}, so there is nothing to compare.")

    policy = Policy(name, browser=preset, seen=seen)
    if any(change.scripts for change in preset.changes):
        raise InputError(f"{path} is not a probe's preset: it has a change for certain scripts.")
    if preset.changes:
        policy.defences.append(Defence(BROWSER, str(path), preset.changes))
    # A policy without a rule is known to block nothing on any site, which narrows its intervals.
    if len(seen.removed) or len(seen.refused_requests) or _can_block(defended.manifest):
        policy.rules[name] = seen

    version = str(defended.manifest["defence"].get("version", ""))[:_MAX_NAME_LENGTH]
    release = f"Version {version}. " if version else ""
    policy.about.append(f"{release}What it was seen to block on each site, and the changes that the probe found.")
    return policy


def _can_block(manifest: Mapping[str, Any]) -> bool:
    """An injected script refuses no request, but an extension may."""
    parts = manifest["defence"].get("parts")
    return not parts or any(part.get("kind") == "extension" for part in parts)
