"""The folder of scheduled reports: which are due, making one, and removing the old."""

import hashlib
import json
import re
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from tzlocal import get_localzone

from historian.history import HistoryError
from historian.local import LocalHistory
from historian.records import Run
from historian.reports.files import UNFINISHED, replacing
from historian.reports.orders import Job, Order
from historian.review.calendar import periods
from historian.review.terms import Terms

MADE_UP_WITHIN = 7 * 86400.0
_STORED_WITHIN = 60.0  # seconds for the end of a run to reach the store
_KINDS = ("shift", "day", "week", "run")


class Archive:
    """A report is <kind>/<kind>-<name>.html, with a .json beside it that is written first."""

    def __init__(self, order: Order) -> None:
        self._order, self._settings = order, order.settings
        self._zone = ZoneInfo(order.timezone) if order.timezone else get_localzone()
        self._history = LocalHistory(Path(order.data_dir))
        self._folder = Path(order.data_dir) / "reports"

    def path(self, job: Job) -> Path:
        name = re.sub(r"[^A-Za-z0-9_-]", "_", job.name)[:100]
        if name != job.name:
            name += "-" + hashlib.sha256(job.name.encode(errors="replace")).hexdigest()[:8]
        return self._folder / job.kind / f"{job.kind}-{name}.html"

    def due(self) -> list[Job]:
        """Runs, then periods, the newest first. A period with no samples gets no report."""
        now = self._order.now
        found = periods(self._settings, self._zone, self._due_since("day"), now)
        jobs = [Job(**period._asdict()) for period in reversed(found)]
        if "run" in self._settings.reports:
            runs = self._history.runs(self._due_since("run"), now)
            jobs[:0] = [Job(kind="run", name=run.id) for run in reversed(runs) if run.outcome]
        missing = (job for job in jobs if not self.path(job).exists())
        return [job for job in missing if job.kind == "run" or self._has_samples(job)]

    def make(self, job: Job) -> None:
        # Imported here, so that listing what is due does not load matplotlib.
        from historian.reports import document, page
        from historian.review.checksum import checksum
        from historian.review.period import Source, review_period
        from historian.review.run import review_run

        order, history = self._order, self._history
        terms = Terms(order.units, self._zone, self._settings)
        if job.kind == "run":
            run = review_run(order.plant, history, self._ended(job.name), terms)
            digest = checksum(history, run, terms)
            data, html = document.of_run(run, digest, terms), page.of_run(run, digest, terms)
        else:
            source = Source(order.plant, history, order.loops)
            review = review_period([source], job.start, job.end, terms, title=order.plant)
            data = document.of_review(review, terms)
            html = page.of_review(review, terms, f"{job.kind.capitalize()} report")
        path = self.path(job)
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path.with_suffix(".json")) as file:
            file.write(json.dumps(data, indent=2, allow_nan=False).encode())
        with replacing(path) as file:
            file.write(html.encode(errors="replace"))

    def prune(self) -> None:
        """Removes old reports. Files with other names are kept, since people put their own in
        such folders."""
        now = self._order.now
        for kind in _KINDS:
            for path in (self._folder / kind).glob(f".{kind}-*{UNFINISHED}"):
                if now - path.stat().st_mtime > 2 * self._order.time_limit:
                    path.unlink(missing_ok=True)
            name = r"[A-Za-z0-9_-]+" if kind == "run" else r"\d{4}-(W\d\d|\d\d-\d\d(_\d{4})?)"
            for path in (self._folder / kind).glob(f"{kind}-*"):
                ours = re.fullmatch(rf"{kind}-{name}\.(html|json)", path.name)
                if ours and now - path.stat().st_mtime > self._kept(kind):
                    path.unlink(missing_ok=True)

    def _kept(self, kind: str) -> float:
        if kind == "run":
            return self._settings.keep_run_reports or float("inf")
        return self._settings.keep_reports

    def _due_since(self, kind: str) -> float:
        return self._order.now - min(MADE_UP_WITHIN, self._kept(kind))

    def _has_samples(self, job: Job) -> bool:
        span = self._history.span()
        if span is None or span[0] >= job.end or span[1] < job.start:
            return False
        firsts = (self._history.chunks(i.name, job.start, job.end) for i in self._history.loops())
        return any(next(chunks, None) for chunks in firsts)

    def _ended(self, id: str) -> Run:
        deadline = time.monotonic() + _STORED_WITHIN
        while (run := self._history.run(id)) is None or run.ended is None:
            if time.monotonic() > deadline:
                raise HistoryError(f"the end of run {id} is not in {self._history.path}")
            time.sleep(0.2)
        return run
