"""A plant with the tunings that were accepted while it ran, for the commands that run offline."""

from contextlib import suppress
from dataclasses import replace

from supervisor.config import Plant
from supervisor.core.loop.state import LoopState
from supervisor.core.tuning import fingerprint
from supervisor.runtime.state_store import peek


def with_accepted(plant: Plant) -> tuple[Plant, list[str]]:
    """The plant as `run` would have it, and what to tell the user about that."""
    try:
        records = peek(plant.data_dir)
    except OSError as error:
        return plant, [f"Only the plant file's models are used: {error}"]
    tuned = {}
    for name, table in plant.loops.items():
        # `run` passes over a record that it cannot use too, and raises an alarm for it.
        with suppress(KeyError, ValueError):
            tuning = LoopState.from_record(records[LoopState.KIND, name]).tuning
            if tuning and tuning.replaces == fingerprint(table):
                tuned[name] = tuning.applied_to(table)
    if not tuned:
        return plant, []
    file = plant.file.model_copy(update={"loops": plant.loops | tuned})
    note = f"The tuning accepted for {', '.join(tuned)} is used in place of the plant file's."
    return replace(plant, file=file), [note]
