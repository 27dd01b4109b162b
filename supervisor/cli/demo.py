"""`electroheat demo`: the whole product, with nothing to configure."""

import asyncio
import logging
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from supervisor.cli.options import DurationOption, FaultOption, seconds
from supervisor.cli.output import make_table, out


def command(
    duration: DurationOption = None,
    fault: FaultOption = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="For HTTP. By default 8080, if it is free.")
    ] = None,
) -> None:
    """Supervise five simulated furnaces over Modbus and OPC UA. One has three zones and a charge.

    They heat up and hold. After a minute an element of the oven burns out, and its twin notices.
    """
    from supervisor.app.demo.plant import make_furnaces
    from supervisor.app.demo.show import USUAL_CUES, show
    from supervisor.app.process import logging_to
    from supervisor.offline.simulate.script import parse_cues

    limit, furnaces = seconds(duration), make_furnaces()
    cues = parse_cues(fault, furnaces) if fault else USUAL_CUES
    with TemporaryDirectory(prefix="electroheat-demo-", ignore_cleanup_errors=True) as folder:
        # The table shows the alarms; log lines would tear it.
        handler = logging.FileHandler(Path(folder) / "demo.log", encoding="utf-8")
        with closing(handler), logging_to(handler):
            asyncio.run(show(furnaces, cues, Path(folder), port, limit, out, make_table))
