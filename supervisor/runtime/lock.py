"""One supervisor to a data folder."""

from contextlib import AbstractContextManager

from filelock import FileLock, Timeout

from historian.backup import LOCK
from supervisor.config import Plant


def lock_data_dir(plant: Plant) -> AbstractContextManager[object]:
    """A context that holds the data folder. The system lets go of it if the process dies."""
    try:
        plant.data_dir.mkdir(parents=True, exist_ok=True)
        return FileLock(plant.data_dir / LOCK).acquire(timeout=0)
    except Timeout:
        raise OSError(
            f"another supervisor is already running on {plant.data_dir}. Two would fight over the "
            "same furnaces; stop that one first."
        ) from None
    except OSError as error:
        raise OSError(f"cannot use the data folder {plant.data_dir}: {error.strerror}") from error
