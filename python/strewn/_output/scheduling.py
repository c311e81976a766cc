"""Which Dask scheduler is in use, and waiting on it with progress."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from strewn._base.errors import SolverError
from strewn._base.extras import need
from strewn._base.progress import Progress


def cluster_client() -> Any:
    """That of the current scheduler, or None for a local one."""
    client = getattr(need("dask.base", "lazy evaluation").get_scheduler(), "__self__", None)
    return client if hasattr(client, "persist") else None


@contextmanager
def showing_progress(task: str) -> Iterator[None]:
    """Of whatever Dask computes meanwhile, on a terminal."""
    stop = threading.Event()

    def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        left = sum(len(state[stage]) for stage in ("ready", "waiting", "running"))
        progress.show(f"{len(state['finished']) / (len(state['finished']) + left):.0%}")

    def poll(client: Any) -> None:
        while not stop.wait(2):
            progress.show(
                f"{sum(map(len, client.processing().values())):,} tasks in hand, after {time.monotonic() - start:.0f} s"
            )

    with Progress(task) as progress, need("dask.callbacks", "lazy evaluation").Callback(posttask=after_task):
        start, watcher = time.monotonic(), threading.Thread(target=poll, args=[client := cluster_client()], daemon=True)
        if client is not None:
            watcher.start()
        try:
            yield
        finally:
            stop.set()


def finish(jobs: Sequence[Any], task: str, names: Sequence[str] = ()) -> list[Any]:
    """Their results, with progress. On a cluster they must be under way, and have ``names``."""
    if cluster_client() is None:
        with showing_progress(task):
            return list(need("dask", "lazy evaluation").compute(*jobs, optimize_graph=False))
    distributed = need("distributed", "a cluster")
    futures = {distributed.futures_of(job)[0]: name for job, name in zip(jobs, names, strict=True)}
    with Progress(task) as progress:
        for done, future in enumerate(distributed.as_completed(futures), 1):
            progress.show(f"{done:,} of {len(futures):,}")
            try:
                future.result()
            except distributed.KilledWorker as failure:
                cause = "killed every worker that tried it; give them more memory, or lower sites_per_tile"
                raise SolverError(f"{futures[future]} {cause}") from failure
    return [future.result() for future in futures]
