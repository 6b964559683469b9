"""Spreads independent jobs over local cores or a Dask cluster, with results in the order given."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from eegwatch._base import diagnostics
from eegwatch._base.errors import EegwatchError

T = TypeVar("T")
R = TypeVar("R")

CONNECT_S = 10
_DIED = "a worker process died; if memory ran out, lower --jobs"


@dataclass(frozen=True)
class Workers:
    jobs: int = 1  # local processes; 1 works in this one
    scheduler: str | None = None  # a Dask scheduler's address, which takes the place of ``jobs``


SERIAL = Workers()


def _count(text: str) -> int:
    if text in ("0", "-1"):
        return os.cpu_count() or 1
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of processes")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=_count, default=1, metavar="N", help="local processes (default 1; 0 for one a core)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the Dask cluster at ADDRESS, such as tcp://host:8786"
    )


def from_arguments(args: argparse.Namespace) -> Workers:
    return Workers(args.jobs, args.scheduler)


def run_all(function: Callable[[T], R], items: Iterable[T], workers: Workers = SERIAL) -> Iterator[R]:
    """``map``, spread over the workers. The first failure is raised, and ends the other jobs."""
    with closing(attempt_all(function, items, workers)) as outcomes:
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome


def attempt_all(
    function: Callable[[T], R], items: Iterable[T], workers: Workers = SERIAL
) -> Generator[R | Exception, None, None]:
    """Each item's result, or the exception that it raised. Function, items and results must pickle."""
    todo = list(items)
    if workers.scheduler:
        yield from _on_cluster(function, todo, workers.scheduler)
    elif workers.jobs > 1 and len(todo) > 1:
        yield from _on_cores(function, todo, min(workers.jobs, len(todo)))
    else:
        yield from (_attempt(function, item) for item in todo)


@dataclass(frozen=True)
class Pool:
    """Workers for the pieces of one job, which any failure ends."""

    submit: Callable[..., "Future[Any]"]
    size: int = 1
    address: str | None = None

    def result(self, future: "Future[R]") -> R:
        try:
            return future.result()
        except BrokenExecutor as error:
            raise EegwatchError(_DIED) from error
        except Exception as error:
            if self.address is None:
                raise
            raise _cluster_failed(self.address, error) from error


@contextmanager
def open_pool(workers: Workers) -> Iterator[Pool]:
    """The caller is one of the ``jobs``, and takes its share of the work."""
    if workers.scheduler:
        with _client(workers.scheduler) as client:
            threads = sum(client.nthreads().values())
            yield Pool(client.get_executor(pure=False).submit, max(threads, 1), workers.scheduler)
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    context = get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    size = max(1, workers.jobs - 1)
    pool = ProcessPoolExecutor(size, context, initializer=_serve_until_closed, initargs=(lifeline,))
    with lifeline, pool, held:  # closed first, which ends the workers even in mid-job
        try:
            yield Pool(pool.submit, size)
        except BrokenExecutor as error:
            raise EegwatchError(_DIED) from error


def _attempt(function: Callable[[T], R], item: T) -> R | Exception:
    try:
        return function(item)
    except Exception as error:
        if not isinstance(error, EegwatchError | OSError):
            diagnostics.record("a job", error)
        return error


def _serve_until_closed(lifeline: Any) -> None:
    """Ends this worker as soon as its parent closes the lifeline or dies, even in mid-job."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to report
    diagnostics.keep()
    threading.Thread(target=watch, daemon=True).start()


def _on_cores(function: Callable[[T], R], items: Sequence[T], count: int) -> Iterator[R | Exception]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    context = get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)

    # A pool for each process, so that a crash costs one item, and we know which.
    def start() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, context, initializer=_serve_until_closed, initargs=(lifeline,))

    idle = [start() for _ in range(count)]
    busy: dict[Future[R], tuple[int, ProcessPoolExecutor]] = {}
    finished: dict[int, R | Exception] = {}
    submitted = 0
    try:
        for wanted in range(len(items)):
            while wanted not in finished:
                while idle and submitted < len(items):
                    pool = idle.pop()
                    busy[pool.submit(function, items[submitted])] = submitted, pool
                    submitted += 1
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    index, pool = busy.pop(future)
                    finished[index] = _attempt(Future.result, future)
                    if isinstance(finished[index], BrokenExecutor):
                        finished[index] = EegwatchError(_DIED)
                        pool.shutdown()
                        pool = start()
                    idle.append(pool)
            yield finished.pop(wanted)
    finally:
        for pool in idle:
            pool.shutdown()
        held.close()
        for _, pool in busy.values():
            pool.shutdown()
        lifeline.close()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise EegwatchError("--scheduler needs Dask; install eegwatch with its [cluster] extra") from error
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EegwatchError(
            f"no Dask scheduler answers at {address}; check the address, or use --jobs instead"
        ) from error
    if not client.nthreads():
        print(f"waiting for a worker to join {address}", file=sys.stderr)
    return client


def _cluster_failed(address: str, error: Exception) -> EegwatchError:
    return EegwatchError(
        f"the cluster at {address} failed ({type(error).__name__}: {error}); "
        "check that it runs, with this version of eegwatch on every worker"
    )


def _on_cluster(function: Callable[[T], R], items: Sequence[T], address: str) -> Iterator[R | Exception]:
    with _client(address) as client:
        from distributed import KilledWorker

        # Not pure: the same path may hold another recording by now.
        futures = [client.submit(_attempt, function, item, pure=False) for item in items]
        while futures:
            try:
                yield futures.pop(0).result()
            except KilledWorker:
                yield EegwatchError("every worker that tried it died; check the workers' logs and memory")
            except Exception as error:  # the jobs' own errors come back as results
                raise _cluster_failed(address, error) from error
