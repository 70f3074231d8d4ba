"""How kernels are compiled and cached. With NUMBA_DISABLE_JIT=1 they run as plain Python.

A kernel keeps to the subset of Python that docs/architecture.md describes, so that it can also be
written out as C.
"""

from __future__ import annotations

import hashlib
import logging
import types as python_types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from olcontrol._compiled.part import Part, numba_type

# This logger has no handler of its own, so by default its messages reach the terminal.
_log = logging.getLogger("olcontrol.compile")

PLAIN = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Kernels never allocate, and counting references would cost more than their arithmetic.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_OUTER: dict[str, Any] = _OPTIONS | {"no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OUTER | {"no_cpython_wrapper": True}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Mark a function that only other kernels call. Its ``source`` is the plain function."""
    return accelerated(function)(function)


def accelerated(quicker: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Mark a `kernel` for which Numba compiles the equivalent ``quicker`` instead."""

    def mark(function: _Function) -> _Function:
        compiled: Any = function if PLAIN else numba.njit(**_INNER)(quicker)
        compiled.source = function
        return compiled  # type: ignore[no-any-return]

    return mark


@intrinsic
def _call(typing: Any, law: Any, part: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        pointer = ir.FunctionType(word, [word]).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return types.int64(types.int64, types.int64), build


# call(law, part): run what `law_handle` returned on what `handle` returned.
call: Any = (lambda law, part: law(part)) if PLAIN else _call


def handle(part: Part) -> Any:
    """What Python passes for a part: its address, which is quicker to unbox than any object."""
    return part if PLAIN else part.address


def opener(kind: Any) -> Any:
    """A function that, in compiled code, turns a `handle` back into a part of this class."""

    def open_part(typing: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return numba_type(kind)(types.int64), build

    return (lambda part: part) if PLAIN else intrinsic(open_part)


def law_handle(function: Callable[[Any], int]) -> Any:
    """Compile or load a function from a part's `handle` to a code, for `call`."""
    return function if PLAIN else _compiled(function, None).address


def entry(function: Callable[..., Any], signature: str, nogil: bool = False) -> Any:
    """Compile or load a function that Python calls, with arguments of exactly this signature."""
    return function if PLAIN else _compiled(function, signature, nogil)


@cache
def _compiled(function: Any, signature: str | None, nogil: bool = False) -> Any:
    # Numba notices edits to this function's file only, not to the kernels that it calls.
    named = python_types.FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = name = f"{function.__name__}_{_source_fingerprint()}"

    def build(cached: bool) -> Any:
        if signature is None:
            return numba.cfunc("int64(int64)", cache=cached, **_OPTIONS)(named)
        dispatcher = numba.njit(cache=cached, nogil=nogil, **_OUTER)(named)
        _KEPT.append(dispatcher)
        return dispatcher.compile(signature)

    try:
        folder = Path(str(numba.njit(cache=True)(named).stats.cache_path))
    except RuntimeError:  # Nowhere to write a cache: compile in each process instead.
        _announce()
        return build(cached=False)
    files = list(folder.glob(f"*.{name}-*.nb[ic]"))
    if not files:
        _announce()
    try:
        return build(cached=True)
    except Exception:  # A damaged cache fails in many ways. A real fault fails again below.
        _log.warning("The cached kernels in %s cannot be used; compiling them again.", folder)
    try:
        for path in files:
            path.unlink(missing_ok=True)
        return build(cached=True)
    except OSError:
        return build(cached=False)


_KEPT: list[Any] = []  # Machine code lives as long as its dispatcher.


@cache
def _announce() -> None:
    _log.warning(
        "olcontrol is compiling its kernels for this machine. This takes some seconds, once: "
        "the result is cached (set NUMBA_CACHE_DIR to choose where)."
    )


@cache
def _source_fingerprint() -> str:
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for folder in ("_compiled", "linear", "dac", "controllers"):
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
