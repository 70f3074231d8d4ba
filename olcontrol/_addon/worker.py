"""The one thread on which every add-on's solves run.

It is not an executor's, because Python shuts those down when the main thread returns, and a
control loop may go on in another thread.
"""

from __future__ import annotations

import atexit
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from queue import SimpleQueue
from typing import Any

_Call = tuple[Future[Any], Callable[..., Any], tuple[Any, ...]]


def _serve(calls: SimpleQueue[_Call], busy: threading.Lock) -> None:
    while True:
        future, function, arguments = calls.get()
        with busy:
            try:
                future.set_result(function(*arguments))
            except Exception as error:
                future.set_exception(error)


@cache
def _queue(process: int) -> SimpleQueue[_Call]:
    """By process, since a fork copies no thread."""
    calls: SimpleQueue[_Call] = SimpleQueue()
    busy = threading.Lock()
    threading.Thread(target=_serve, args=(calls, busy), name="olcontrol", daemon=True).start()
    atexit.register(_finish, process, busy)
    return calls


def _finish(process: int, busy: threading.Lock) -> None:
    """Let the solve in hand end, since a thread that is stopped inside BLAS can crash the exit."""
    if process == os.getpid():
        with busy:
            pass


def start() -> None:
    """Start the thread now, and not inside a step."""
    _queue(os.getpid())


class Job:
    """A call that runs in the background. A copy, or a forked process, runs it again."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments
        self._submit()

    def _submit(self) -> None:
        self._process = os.getpid()
        self._future: Future[Any] = Future()
        _queue(self._process).put((self._future, self.function, self.arguments))

    @property
    def future(self) -> Future[Any]:
        """Of the result."""
        if self._process != os.getpid():
            self._submit()
        return self._future

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.function, *self.arguments)
