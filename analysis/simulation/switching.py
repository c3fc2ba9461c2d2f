"""The answers that trackers would get if they switched to the routes that a policy leaves open.

They are taken to want only the values that they read today. A read whose answer is changed is true again if an open
route gives its value. If open routes give only parts of it, the script reads those parts as well.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.pricing import PricedBatch, Pricer
from fpgauge.blocking.cascade import removal
from fpgauge.blocking.changes import Defence
from fpgauge.blocking.policy import Policy
from fpgauge.common.arrays import Flags, Ints, distinct_rows

from .answers import NO_CHANGE, Answers, PolicyChanges
from .open_routes import Bypass, OpenRoutes


class AnsweredReads(NamedTuple):
    """A batch's priced reads, with any that trackers would add, and the answers to them all."""

    priced: PricedBatch
    answers: Answers
    origin: Ints
    """For each priced read of `priced`, the row of the crawled read that it is, or that it makes up for."""


class RouteSwitcher:
    """Lets the scripts of a batch go round one policy's changes."""

    def __init__(self, policy: Policy, changes: PolicyChanges, pricer: Pricer) -> None:
        self._policy = policy
        self._changes = changes
        self._pricer = pricer
        self._routes_of_defences: dict[tuple[Defence, ...], OpenRoutes] = {}

    def open_routes(self, defences: Sequence[Defence]) -> OpenRoutes:
        """Returns the routes that some of the policy's defences leave open."""
        key = tuple(defences)
        if key not in self._routes_of_defences:
            self._routes_of_defences[key] = OpenRoutes(defences, self._policy.browser, self._pricer)
        return self._routes_of_defences[key]

    def switched(
        self, priced: PricedBatch, defences: Sequence[Defence], answers: Answers
    ) -> tuple[AnsweredReads, Flags]:
        """Lets each changed read use the open routes.

        Args:
            priced: The batch.
            defences: Some or all of the policy's.
            answers: What these do to the batch's priced reads.

        Returns:
            The reads and their answers after that, and which of the batch's own priced reads found an open route.
        """
        read_count = len(priced.priced_reads.site)
        is_true_again = np.zeros(read_count, bool)
        part_origins = [np.zeros(0, np.intp)]
        part_surfaces = [np.zeros(0, np.intp)]
        for reads, bypass in self._bypasses(priced, defences, answers):
            is_true_again[reads] |= bypass.is_whole
            for part in bypass.parts:
                part_origins.append(reads)
                part_surfaces.append(np.full(len(reads), priced.surfaces.number(part)))

        origin = np.concatenate([np.arange(read_count), *part_origins])
        has_switched = is_true_again.copy()
        has_switched[origin[read_count:]] = True
        if len(origin) > read_count:
            surfaces = np.concatenate([priced.priced_reads.surface, *part_surfaces])
            all_reads = replace(priced.priced_reads[origin], surface=surfaces)
            priced = replace(priced, priced_reads=all_reads, is_sure=priced.is_sure[origin])
            answers = self._changes.answers(priced, defences, noise_hides=True)

        is_true_read = np.append(is_true_again, np.ones(len(origin) - read_count, bool))
        is_true = is_true_read[answers.read]
        answers = replace(
            answers,
            is_hidden=answers.is_hidden & ~is_true,
            replaced_by=np.where(is_true, NO_CHANGE, answers.replaced_by),
            is_mapped=answers.is_mapped & ~is_true[:, None],
        )
        return AnsweredReads(priced, answers, origin), has_switched

    def _bypasses(
        self, priced: PricedBatch, defences: Sequence[Defence], answers: Answers
    ) -> Iterator[tuple[Ints, Bypass]]:
        """Yields each group of changed reads that are alike, if an open route gives something of their value."""
        rows = np.flatnonzero(answers.is_hidden | (answers.replaced_by != NO_CHANGE) | answers.is_mapped.any(axis=1))
        if not len(rows):
            return
        reads = answers.read[rows]
        surfaces = priced.priced_reads.surface[reads]
        replaced_by = np.where(answers.is_hidden[rows], NO_CHANGE, answers.replaced_by[rows])

        # Shape (rows, scopes): whether each of the changes for certain scripts is meant for the read's script.
        is_in_scope = np.zeros((len(rows), len(self._policy.scopes)), bool)
        for column, scope in enumerate(self._policy.scopes.values()):
            is_meant_script = removal(scope, priced.batch, cascade=False).blocked
            is_in_scope[:, column] = is_meant_script[priced.priced_reads.script[reads]]

        open_routes = self.open_routes(defences)
        examples, group_of_row = distinct_rows(is_in_scope, surfaces, replaced_by)
        for group, example in enumerate(examples.tolist()):
            scopes = frozenset(compress(self._policy.scopes, is_in_scope[example]))
            number = replaced_by[example]
            becomes = () if number == NO_CHANGE else self._changes.changes[number].change.becomes
            bypass = open_routes.bypass(priced.surfaces.names[surfaces[example]], scopes, becomes)
            if bypass.is_whole or bypass.parts:
                yield reads[group_of_row == group], bypass
