"""What `denoise apply` tells of each file, and of them all."""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from tqdm import tqdm

from denoise.cli.console import command_line, say
from denoise.io.sources import describe_counts
from denoise.running.jobs import Job
from denoise.running.work import Outcome

MAX_NAMED = 10  # failures in the summary, and noise models in a line


class Tally:
    """Prints a line or a JSON record for each file, and gathers the summary and the report."""

    def __init__(self, as_json: bool, report: Path | None) -> None:
        self.as_json, self.report = as_json, report
        self.done = self.skipped = 0
        self.failed: list[str] = []
        if report:
            from denoise.report.batch import BatchPage

            self.page = BatchPage()

    def skips(self, job: Job) -> bool:
        """Count a job as skipped if its output exists, and tell whether it does."""
        if exists := job.target.exists():
            self.skipped += 1
            self._print(job, "skipped")
            if self.report:
                self.page.add("skipped", str(job.source), f"{job.target} was there already")
        return exists

    def add(self, outcome: Outcome) -> None:
        job = outcome.job
        if outcome.error:
            self.failed.append(str(job.source))
            say(outcome.error)
            self._print(job, "failed", error=outcome.error)
            if self.report:
                cause = outcome.error.removeprefix(f"{job.source}: ")
                self.page.add("failed", str(job.source), cause)
            return
        self.done += 1
        for note in outcome.notes:
            say(f"{job.source}: {note}.")
        noises = [f"{name}: {model.describe()}".removeprefix(": ") for name, model in outcome.noise]
        used = f"dictionary {outcome.dictionary}, {outcome.engine} engine"
        summary = f"{used}; {_listed(noises, '; ')}"
        if not self.as_json:
            tqdm.write(f"{job.source} -> {job.target}: {summary}")
        self._print(
            job,
            "done",
            dictionary=outcome.dictionary,
            engine=outcome.engine,
            noise=[model.to_dict() | {"of": name} for name, model in outcome.noise],
            planes="together" if outcome.together else "apart",
            notes=outcome.notes,
            seconds=round(outcome.seconds, 3),
        )
        if self.report:
            self.page.add("denoised", str(job.source), summary, outcome.notes)
        if outcome.preview:
            self.page.gallery.add(str(job.source), outcome.preview, summary)

    def finish(self, overwrite: bool, passed_over: Counter[str]) -> int:
        """Write the report, print the summary, and return the exit status."""
        unread = f"Passed over, as not read: {describe_counts(passed_over)}." if passed_over else ""
        if self.report:
            self.page.write(self.report, command_line(), overwrite, unread)
            say(f"Wrote {self.report}.")
        if self.report and self.skipped:
            say(f"{self.report}: skipped files have no pictures. Pass --overwrite to see them.")
        if unread:
            say(unread)
        if self.skipped or self.done + len(self.failed) > 1:
            counts = f"{self.done} denoised, {self.skipped} skipped, {len(self.failed)} failed"
            say(f"{counts}: {_listed(self.failed, ', ')}" if self.failed else f"{counts}.")
        return 1 if self.failed else 0

    def _print(self, job: Job, status: str, **fields: Any) -> None:
        if self.as_json:
            record = {"input": str(job.source), "output": str(job.target), "status": status}
            tqdm.write(json.dumps(record | fields))
            sys.stdout.flush()  # for whoever follows the batch through a pipe


def _listed(items: list[str], separator: str) -> str:
    more = f" and {len(items) - MAX_NAMED} more" if len(items) > MAX_NAMED else ""
    return separator.join(items[:MAX_NAMED]) + more
