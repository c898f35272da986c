"""Where the work runs: in this process, on a local cluster, or on the user's own."""

from __future__ import annotations

import contextlib
import contextvars
import importlib
import itertools
import logging
import math
import pickle
import re
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .._errors import XneonError, warn
from .._processes import ENVIRONMENT, start_method, uninterrupted
from .._version import __version__, sources
from . import parsed

_OURS = f"xneon {__version__} ({sources()})"
_SILENCE = 20  # seconds without a worker, or an answer from the scheduler
_IN_FLIGHT = 2000  # tasks that the scheduler holds at once
# Ctrl-C reaches the workers too, but it is for the client to close them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_LOCAL_SETTINGS = {
    # Both take the GIL from a running task many times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # No worker should hold a month back while another is idle.
    "distributed.scheduler.worker-saturation": 1.0,
} | {f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in ENVIRONMENT.items()}


class Workers(contextlib.ExitStack):
    """A local cluster starts only once there is enough work for it."""

    def __init__(self, client: Any, count: int, least_bytes: int = 0) -> None:
        super().__init__()
        self._client, self._count, self._least_bytes = client, count, least_bytes
        self.callback(parsed.forget)

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any], size: int
    ) -> Iterator[tuple[Any, Any]]:
        """Each item with its result, or with the exception that it ended in, as they finish.
        `size` is the bytes of input behind them."""
        if (
            self._client is None
            and self._count > 1
            and len(items) > 1
            and size >= self._least_bytes
        ):
            with uninterrupted():
                self._client = self._local_client()
        if self._client is None:
            return (_attempt(function, item) for item in items)
        return self._distributed(function, items) if items else iter(())

    def _local_client(self) -> Any:
        import dask
        from distributed import Client, LocalCluster

        self.enter_context(dask.config.set(_LOCAL_SETTINGS | start_method()))
        cluster = LocalCluster(
            n_workers=self._count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=0,
            preload=[_IGNORE_CTRL_C],
            silence_logs=logging.CRITICAL,
        )
        self.enter_context(cluster)
        return self.enter_context(Client(cluster, set_as_default=False))

    def _distributed(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[Any, Any]]:
        from distributed import as_completed

        client, waiting, running = self._client, iter(items), dict[Any, Any]()
        finished, watch = as_completed(loop=client.loop), _Watch(client)

        @self.callback
        def tidy() -> None:
            if client.status == "running" and not watch.is_lost:
                with contextlib.suppress(Exception):
                    client.cancel(list(running))
                    client.run(parsed.forget, on_error="ignore", callback_timeout=_SILENCE)

        def submit(count: int) -> None:
            for item in itertools.islice(waiting, count):
                key = f"xneon-{uuid.uuid4().hex}"
                try:
                    future = client.submit(_sealed(function, item), key=key, retries=1)
                except Exception:
                    watch.check()
                    raise
                running[future] = item
                finished.add(future)

        submit(_IN_FLIGHT)
        while running:
            watch.wait_for(finished.has_ready)
            future = next(finished)
            try:
                worker, result = future.result()
            except Exception as error:
                watch.check()
                worker, result = _OURS, error
            if worker != _OURS:
                raise XneonError(
                    f"A worker has {worker}, but this is {_OURS}. Install the same xneon on every "
                    "worker, and restart them."
                )
            yield running.pop(future), result
            submit(1)


class _Watch:
    """Keeps a run from waiting in silence for a cluster that will never answer."""

    def __init__(self, client: Any) -> None:
        self._client, self.is_lost = client, False
        self._address = getattr(client.scheduler, "address", "its address")

    def wait_for(self, condition: Callable[[], bool]) -> None:
        checked = staffed = time.monotonic()
        said = False
        while not condition():
            time.sleep(0.005)
            if (now := time.monotonic()) < checked + 1:
                continue
            checked, staffed = now, now if self.check() else staffed
            text = f"The scheduler at {self._address} has no worker."
            if now - staffed > self._patience():
                raise XneonError(f"{text} Start one with `dask worker {self._address}`.")
            if now - staffed > 3 and not said:
                said = True
                contextvars.Context().run(warn, f"{text} Waiting for one.")  # now, not at the end

    def _patience(self) -> float:
        import dask

        cluster = self._client.cluster  # a batch system's workers may be queued for hours
        if getattr(cluster, "worker_spec", None) or getattr(cluster, "_adaptive", None):
            return math.inf
        given = dask.config.get("distributed.scheduler.no-workers-timeout", None)
        return float(dask.utils.parse_timedelta(given or _SILENCE))

    def check(self) -> int:
        """The number of workers."""
        client = self._client
        with contextlib.suppress(Exception):
            if client.status == "running":
                return len(client.sync(client.scheduler.ncores, callback_timeout=_SILENCE))
        self.is_lost = True
        raise XneonError(
            f"The scheduler at {self._address} has stopped answering. What was written stays; "
            "start it again, and rerun to finish."
        )


def _sealed(function: Callable[[Any], Any], item: Any) -> Callable[[], tuple[str, Any]]:
    """A call that any worker can unpack, and that says which xneon it found there. It also hides
    the task from dask, which would search it for keys and futures."""
    import cloudpickle

    content, ours = cloudpickle.dumps((function, item)), _OURS

    def call() -> tuple[str, Any]:
        try:
            package = importlib.import_module("xneon")
        except ImportError as error:
            return f"no xneon ({error})", None
        sources = getattr(getattr(package, "_version", None), "sources", lambda: "other code")
        if (found := f"xneon {getattr(package, '__version__', '')} ({sources()})") != ours:
            return found, None
        function, item = pickle.loads(content)
        return ours, function(item)

    return call


def _attempt(function: Callable[[Any], Any], item: Any) -> tuple[Any, Any]:
    try:
        return item, function(item)
    except Exception as error:  # one period's trouble must not end a run of years
        return item, error


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    from distributed import Client

    if not re.fullmatch(r"((tcp|tls|ucx|wss?)://)?[^/]+:\d+/?", address):
        raise XneonError(f"{address!r} is no scheduler's address. Write it like tcp://host:8786.")
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise XneonError(
            f"No scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        yield client
