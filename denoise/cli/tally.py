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
            from denoise.report.gallery import Gallery

            self.gallery = Gallery()

    def skips(self, job: Job) -> bool:
        """Count a job as skipped if its output exists, and tell whether it does."""
        if exists := job.target.exists():
            self.skipped += 1
            self._print(job, "skipped")
        return exists

    def add(self, outcome: Outcome) -> None:
        job = outcome.job
        if outcome.error:
            self.failed.append(str(job.source))
            say(outcome.error)
            self._print(job, "failed", error=outcome.error)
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
        if outcome.preview:
            views, size, place = outcome.preview
            note = f"{place} · {summary}" if place else summary
            self.gallery.add(str(job.source), views, note, size=size)

    def finish(self, overwrite: bool, passed_over: Counter[str]) -> int:
        """Write the report, print the summary, and return the exit status."""
        if self.report and self.done:
            self.gallery.write(self.report, command_line(), overwrite)
            say(f"Wrote {self.report}.")
        if self.report and self.skipped:
            say(f"{self.report}: a report leaves out skipped files. Pass --overwrite to see them.")
        if passed_over:
            say(f"Passed over, as not read: {describe_counts(passed_over)}.")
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
