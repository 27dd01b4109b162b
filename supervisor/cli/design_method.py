"""Turns a design method into a command, with the flags that all of them share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from models import InputError
from supervisor.cli.output import JsonOption, say
from supervisor.offline.charts import PlotOption, chart, check_chart_path
from supervisor.offline.design.advice import Advice
from supervisor.offline.design.spec import read_subject


def _output_flags(as_json: JsonOption = False, plot: PlotOption = None) -> None: ...


def as_command(method: Callable[..., Advice], *, timed: bool) -> Callable[..., None]:
    """`method` takes a `Subject` and then its own flags. Only a `timed` one minds the scan."""
    own = list(inspect.signature(method).parameters.values())[1:]
    shared = [
        flag
        for flag in inspect.signature(read_subject).parameters.values()
        if timed or flag.name not in ("period", "relay_cycle")
    ]

    def run(*, as_json: bool, plot: Path | None, **flags: Any) -> None:
        check_chart_path(plot)
        subject = read_subject(**{flag.name: flags.pop(flag.name) for flag in shared})
        try:
            advice = method(subject, **flags)
            if plot:
                with chart(plot, advice.title, advice.heights, share_x=False) as panels:
                    advice.draw(panels)
        except ArithmeticError as error:
            raise InputError(
                "these values are too far apart in size to compute with: check their units"
            ) from error
        advice.show(as_json)
        if plot and not as_json:
            say(f"\nThe chart is in {plot}.")

    output = inspect.signature(_output_flags).parameters.values()
    run.__signature__ = inspect.Signature([*own, *output, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in (*own, *output, *shared)}
    run.__doc__ = method.__doc__
    return run
