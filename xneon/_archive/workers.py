"""Where the work runs: in this process, on a local cluster, or on the user's own."""

from __future__ import annotations

import contextlib
import itertools
import logging
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .._errors import XneonError
from .._processes import ENVIRONMENT, start_method, uninterrupted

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

        waiting, running = iter(items), dict[Any, Any]()
        finished = as_completed(loop=self._client.loop)

        @self.callback
        def cancel() -> None:
            if running and self._client.status == "running":
                self._client.cancel(list(running))

        def submit(count: int) -> None:
            for item in itertools.islice(waiting, count):
                key = f"xneon-{uuid.uuid4().hex}"
                future = self._client.submit(_Call(function, item), key=key, retries=1)
                running[future] = item
                finished.add(future)

        submit(_IN_FLIGHT)
        for future in finished:
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield running.pop(future), result
            submit(1)


class _Call:
    """Hides a task's content from dask, which would search it for keys and futures."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self._function, self._item = function, item

    def __call__(self) -> Any:
        return self._function(self._item)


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
