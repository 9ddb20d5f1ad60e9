"""Shares the plants out among this machine's cores, or the workers of a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool

import joblib

from pvedge_gateway.fleet.alone import Alone, Job, judge_alone
from pvedge_gateway.fleet.state import PlantState
from pvedge_trainer.errors import PvedgeError

Results = Iterator[tuple[Alone, PlantState | None]]  # in the order in which they are finished
_CONNECT_S = 10
_FIRST_WORKER_S = 60


def on_this_machine(jobs: list[Job], processes: int | None) -> Results:
    processes = min(processes or joblib.cpu_count(), len(jobs))
    try:
        yield from joblib.Parallel(processes, return_as="generator_unordered")(
            joblib.delayed(judge_alone)(job) for job in jobs
        )
    except BrokenProcessPool as error:
        raise PvedgeError("A worker process was killed, perhaps for lack of memory. Try --jobs 1.") from error


def on_a_cluster(jobs: list[Job], scheduler: str) -> Results:
    """Dask gives the plants of a worker that dies to another."""
    try:
        import distributed
    except ImportError as error:
        raise PvedgeError("--scheduler needs Dask. Run: pip install distributed") from error
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PvedgeError(
            f"Cannot reach a Dask scheduler at {scheduler}. Give the address that `dask scheduler` prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, _FIRST_WORKER_S)
        except TimeoutError as error:
            raise PvedgeError(
                f"The scheduler has no worker. Start one with `dask worker {scheduler}`."
            ) from error
        members = {client.submit(judge_alone, job, pure=False): job.member for job in jobs}
        for future in distributed.as_completed(members, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield (
                    Alone(members[future], "Each worker that read this log died. Give them more memory."),
                    None,
                )
            except (CancelledError, OSError) as error:
                raise PvedgeError(
                    f"The scheduler at {scheduler} was lost. Start it, and run again."
                ) from error
            except Exception as error:  # `judge_alone` raises nothing, so the worker could not even start it
                raise PvedgeError(
                    f"A worker failed with {error!r}. Give each worker the same pvedge as this computer."
                ) from error
