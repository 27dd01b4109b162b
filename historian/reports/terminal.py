"""Reviews as a summary for the terminal."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from historian.reports import tables
from historian.reports.tables import Badge
from historian.review.checksum import Checksum
from historian.review.period import LoopReview, Review
from historian.review.run import RunReview, RunSummary
from historian.review.terms import Terms

MOST_EXPLAINED = 10
_STYLES = {"fail": "bold red", "act": "bold red", "unproven": "yellow", "watch": "yellow"}


def of_review(review: Review, terms: Terms) -> Iterator[RenderableType]:
    yield _text(f"{review.title}: {terms.span(review.start, review.end)}", "bold")
    if len(review.loops) == 1:
        pairs = tables.figures(review.loops[0], terms)
        half = (len(pairs) + 1) // 2
        rows = zip(pairs[:half], [*pairs[half:], ("", "")], strict=False)
        yield from _table(tables.ReportTable((), "lrlr", [(*left, *right) for left, right in rows]))
    else:
        yield from _table(tables.ranking(review, terms))
    # In a small plant, a finding is printed for every loop.
    small = len(review.loops) <= MOST_EXPLAINED
    told = [r for r in review.loops if small or r.findings[0].severity in ("act", "watch")]
    for loop in told[:MOST_EXPLAINED]:
        yield from _findings(loop, review)
    if len(told) > MOST_EXPLAINED:
        yield _text(f"\n{len(told) - MOST_EXPLAINED} more have findings: see --html or --loop.")
    if len(review.loops) > 1:
        yield from _energy(review.energy_kwh, review.cost, terms)
    for plant in review.plants:
        yield _text("\nAlarms" + f" of {plant.name}" * (len(review.plants) > 1), "bold")
        yield from (_indented(line) for line in tables.alarm_summary(plant.alarms, terms))
        if most := plant.alarms.most_frequent[:5]:
            counts = (f"{tables.alarm_name(alarm)} ({alarm.count:,})" for alarm in most)
            yield _indented("Most frequent: " + ", ".join(counts))
        yield from of_runs(plant.runs, terms)
    if review.notes:
        yield Text()
    yield from (_text(note, "dim") for note in review.notes)


def of_runs(runs: Sequence[RunSummary], terms: Terms) -> Iterator[RenderableType]:
    if len(plants := dict.fromkeys(run.plant for run in runs)) <= 1:
        yield from _table(tables.runs(runs, terms))
        return
    for plant in plants:
        yield _text(f"\n{plant}", "bold")
        yield from _table(tables.runs([run for run in runs if run.plant == plant], terms))


def of_run(review: RunReview, checksum: Checksum, terms: Terms) -> Iterator[RenderableType]:
    run = review.run
    yield _text(f"Run {run.id}: {run.program}" + f", batch {run.batch}" * bool(run.batch), "bold")
    zones = ", ".join(run.loops)
    where = f"{run.furnace} ({zones})" if run.furnace else zones
    yield _text(f"{where}: {terms.span(review.start, review.end)}")
    if run.charge:
        yield _text(f"Charge: {run.charge}")
    for core in review.core_estimates:
        peak = f"{terms.temperature(core.highest)} {terms.degrees(core.uncertainty, '±')}"
        yield _text(f"The estimated core in {core.furnace} peaked at {peak}.")
    yield Text("\nVerdict: ") + _cell(Badge(review.verdict))
    yield from map(_indented, [*review.reasons, *review.remarks])
    for table in (tables.soaks, tables.uniformity):
        yield from _table(table(review, terms))
    yield from _energy(review.energy_kwh, review.cost, terms)
    yield _text(f"\nSHA-256 of the {checksum.rows:,} samples:\n{checksum.sha256}")


def _findings(loop: LoopReview, review: Review) -> Iterator[RenderableType]:
    name = _text(f"\n{tables.label(loop, review)}: ", "bold")
    yield name + _cell(Badge(loop.findings[0].severity))
    for finding in loop.findings:
        yield _indented(finding.message)
        if finding.next_step:
            yield _indented(f"Next: {finding.next_step}", 4)


def _energy(kwh: float | None, cost: float | None, terms: Terms) -> Iterator[RenderableType]:
    if kwh is not None:
        yield _text(
            f"\nEnergy: {terms.energy(kwh)}" + f", {terms.money(cost)}" * (cost is not None)
        )


def _table(table: tables.ReportTable) -> Iterator[RenderableType]:
    if not table.rows:
        return
    shown = Table(
        box=box.SIMPLE_HEAD,
        show_header=bool(table.heads),
        show_edge=False,
        padding=(0, 0, 0, 1),
        pad_edge=False,
    )
    for head, align in zip(table.heads or [""] * len(table.align), table.align, strict=True):
        side = "right" if align == "r" else "left"
        shown.add_column(head, justify=side, overflow="fold", no_wrap=align == "k")  # type: ignore[arg-type]
    for row in table.rows:
        shown.add_row(*map(_cell, row))
    yield Text()
    yield shown


def _cell(cell: str | Badge) -> Text:
    return Text(cell.text, _STYLES.get(cell.state, "")) if isinstance(cell, Badge) else _text(cell)


def _indented(text: str, depth: int = 2) -> Padding:
    return Padding(_text(text), (0, 0, 0, depth), expand=False)


def _text(text: str, style: str = "") -> Text:
    """An escape code in users' text must not reach the terminal."""
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in text), style)
