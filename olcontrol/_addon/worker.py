"""The one thread on which every add-on's solves run."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _pool(process: int) -> tuple[ThreadPoolExecutor, ThreadpoolController]:
    """By process, since a fork copies no thread."""
    executor = ThreadPoolExecutor(1, "olcontrol")
    executor.submit(int).result()  # Start the thread now, and not inside a step.
    return executor, ThreadpoolController()


def start() -> None:
    """Do what is slow the first time."""
    _pool(os.getpid())


class Job:
    """A call that runs in the background. A copy, or a forked process, runs it again."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments
        self._submit()

    def _submit(self) -> None:
        self._process = os.getpid()
        executor, blas = _pool(self._process)

        def run() -> Any:
            with blas.limit(limits=1):  # More threads would spin, and gain nothing at this size.
                return self.function(*self.arguments)

        self._future: Future[Any] = executor.submit(run)

    @property
    def future(self) -> Future[Any]:
        """Of the result."""
        if self._process != os.getpid():
            self._submit()
        return self._future

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.function, *self.arguments)
