"""Fits an autotune's record in another process, where it cannot hold up a scan."""

import asyncio
import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from models import InputError
from supervisor.core.autotunes import Autotunes, Result, Tune

log = logging.getLogger(__name__)


async def fit_autotune(autotunes: Autotunes, tune: Tune) -> None:
    result: Result | str
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    try:
        # Starting the process blocks, too.
        future = await asyncio.to_thread(pool.submit, tune.fit_job())
        result = await asyncio.wrap_future(future)
    except InputError as error:
        result = str(error)
    except Exception as error:
        log.exception("The autotune of %s could not be fitted", tune.name)
        result = f"The fit broke down: {error!r}."
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    autotunes.conclude(tune, result)
