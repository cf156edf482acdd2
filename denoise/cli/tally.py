"""What `denoise apply` tells of each file, and of them all."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from denoise.cli.console import command_line, say
from denoise.io.sources import describe_counts
from denoise.running.jobs import Job
from denoise.running.outcome import Outcome, Status

MAX_NAMED = 10  # failures in the summary
WORDS: dict[Status, Any] = {
    "done": "denoised",
    "partial": "partly denoised",
    "unchanged": "unchanged",
    "skipped": "skipped",
    "failed": "failed",
}
ALWAYS_COUNTED = ("done", "skipped", "failed")


class Tally:
    """Prints a line or a JSON record for each file, and gathers the summary and the report."""

    def __init__(self, as_json: bool, report: Path | None) -> None:
        self.as_json, self.report = as_json, report
        self.counts: Counter[Status] = Counter()
        self.failed: list[str] = []
        if report:
            from denoise.report.batch import BatchPage

            self.page = BatchPage()

    def add(self, outcome: Outcome) -> None:
        job, status = outcome.job, outcome.status
        name, target = str(job.source), job.target
        if job.series:
            name = f"{job.source} and {len(job.slices) - 1} more of its series"
            target = job.target.parent
        elif outcome.dataset:
            name = f"{job.source} ({outcome.dataset})"
        for each in _by_file(outcome):
            self.counts[each.status] += 1
            self.failed += [str(each.job.source)] * (each.status == "failed")
            if self.as_json:
                tqdm.write(json.dumps(_record(each, job)))
        sys.stdout.flush()  # for whoever follows the batch through a pipe
        if status == "failed":
            say(outcome.reason)
        for note in outcome.notes:
            say(f"{name}: {note}.")
        if not self.as_json and status not in ("skipped", "failed"):
            tqdm.write(f"{name} -> {target}: {outcome.summary}")
        if self.report:
            summary = outcome.summary.removeprefix(f"{job.source}: ")
            self.page.add(WORDS[status], name, summary, outcome.notes)
            if outcome.preview and status != "failed":
                is_bare = status == "unchanged" and outcome.reason not in outcome.notes
                warning = summary if is_bare else outcome.reason  # "as asked" needs its subject
                self.page.gallery.add(name, outcome.preview, summary, warning)

    def finish(self, overwrite: bool, passed_over: Counter[str]) -> int:
        """Write the report, print the summary, and return the exit status."""
        unread = f"Passed over, as not read: {describe_counts(passed_over)}." if passed_over else ""
        if self.report:
            folder = self.page.write(self.report, command_line(), overwrite, unread)
            say(f"Wrote {self.report}{f', and its pictures in {folder}' if folder else ''}.")
        if self.report and self.counts["skipped"]:
            say(f"{self.report}: skipped files have no pictures.")
        if unread:
            say(unread)
        if self.counts["skipped"] or self.counts.total() > 1:
            counts = ", ".join(
                f"{self.counts[status]} {words}"
                for status, words in WORDS.items()
                if self.counts[status] or status in ALWAYS_COUNTED
            )
            say(f"{counts}: {_listed(self.failed)}" if self.failed else f"{counts}.")
        return 1 if self.failed else 0


def _by_file(outcome: Outcome) -> Iterator[Outcome]:
    """The slices of a series share its outcome, but for those that were there already."""
    kept = {job.source.absolute() for job in outcome.kept}
    for job in outcome.job.slices or [outcome.job]:
        if job.source.absolute() in kept:
            yield Outcome(job, "skipped", f"{job.target} was there already")
        else:
            yield replace(outcome, job=job)


def _record(outcome: Outcome, whole: Job) -> dict[str, Any]:
    job = outcome.job
    record: dict[str, Any] = {
        "input": str(job.source),
        "output": str(job.target),
        "status": outcome.status,
    }
    if whole.series:
        record["series"] = str(whole.source)
    if outcome.reason:
        record["error" if outcome.status == "failed" else "reason"] = outcome.reason
    if outcome.status in ("skipped", "failed"):
        return record
    if outcome.dataset:
        record["dataset"] = outcome.dataset
    if job.extras:
        record["also"] = {extra.kind: str(extra.target) for extra in job.extras}
    return record | {
        "dictionary": outcome.dictionary,
        "engine": outcome.engine,
        "noise": [model.to_dict() | {"of": name} for name, model in outcome.noise],
        "planes": "together" if outcome.together else "apart",
        "notes": outcome.notes,
        "provenance": outcome.provenance,
        "seconds": round(outcome.seconds, 3),
    }


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - MAX_NAMED} more" if len(items) > MAX_NAMED else ""
    return ", ".join(items[:MAX_NAMED]) + more
