"""`electroheat design METHOD`: what a loop will do, before it does it."""

import typer

from supervisor.cli.design_method import as_command
from supervisor.offline.design import (
    compare,
    onoff,
    positions,
    pulses,
    pwm,
    stability,
    tangent,
    tuning,
)

command = typer.Typer(
    help="Predict a loop from its model: cycles, ripple, stability, tuning, and which law to use.",
    no_args_is_help=True,
)

for _name, _method, _timed in (
    ("compare", compare.compare, True),
    ("tuning", tuning.tuning, True),
    ("margins", stability.loop_margins, True),
    ("locus", stability.locus, False),
    ("onoff", onoff.onoff, False),
    ("ripple", pulses.relay_ripple, False),
    ("open-loop", pulses.open_loop, False),
    ("indirect", pulses.indirect, False),
    ("pwm", pwm.pwm, False),
    ("three-position", positions.three_position, False),
    ("multi-position", positions.multi_position, False),
    ("tangent", tangent.tangent, False),
):
    command.command(_name)(as_command(_method, timed=_timed))
