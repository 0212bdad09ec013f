"""Where the runs are done: on this machine, or on a Dask cluster. Rows come as they finish."""

import signal
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import partial
from typing import Any

import loky

from pipeopt.data import InputError
from pipeopt.runners.sweeps.runs import Row, Run, perform
from pipeopt.runners.workers import ONE_THREAD, deaf_to_ctrl_c

_CONNECT_SECONDS = 10


def locally(runs: Sequence[Run], jobs: int | None) -> Generator[Row, None, None]:
    """Each process has one run at a time, so a solver that crashes takes no other with it."""
    waiting, running, idle = deque(runs), dict[Future[Row], tuple[Any, Run]](), list[Any]()
    try:
        while waiting or running:
            while waiting and len(running) < (jobs or loky.cpu_count()):
                pool, run = idle.pop() if idle else _process(), waiting.popleft()
                with deaf_to_ctrl_c():
                    running[pool.submit(perform, run)] = pool, run
            # Short waits let Ctrl-C through on every system.
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                pool, run = running.pop(future)
                if error := future.exception():
                    pool.shutdown(kill_workers=True)
                    yield _crashed(run, error)
                else:
                    idle.append(pool)
                    yield future.result()
    finally:
        for pool, _ in running.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()


def on_cluster(runs: Sequence[Run], address: str) -> Generator[Row, None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'pipeopt[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        # Dask would take a dataclass apart, and look for its own keys in it.
        sent = {client.submit(partial(perform, run), pure=False): run for run in runs}
        for future in as_completed(sent, loop=client.loop, raise_errors=False):
            try:
                row = future.result()
            except (Exception, CancelledError) as error:
                row = _crashed(sent[future], error)
            yield row


def _process() -> Any:
    ignore = (signal.SIGINT, signal.SIG_IGN)
    return loky.ProcessPoolExecutor(1, initializer=signal.signal, initargs=ignore, env=ONE_THREAD)


def _crashed(run: Run, error: BaseException) -> Row:
    if type(error).__name__ in ("TerminatedWorkerError", "KilledWorker"):
        return run.row("error", "its process crashed, or was killed for its memory")
    return run.row("error", " ".join(f"{type(error).__name__}: {error}".split()))
