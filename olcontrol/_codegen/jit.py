"""How kernels are compiled and cached. With NUMBA_DISABLE_JIT=1 they run as plain Python.

A kernel keeps to the subset of Python that docs/development.md describes. `lowering` writes it as
LLVM, and Numba optimises that, caches it and calls it.
"""

from __future__ import annotations

import hashlib
import logging
import types as python_types
import weakref
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from olcontrol._codegen.llvm.lowering import call_kernel
from olcontrol._codegen.llvm.values import BYTES, WORD, View
from olcontrol._codegen.part import Part

# This logger has no handler of its own, so by default its messages reach the terminal.
_log = logging.getLogger("olcontrol.compile")

PLAIN = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Mark a function that keeps to the subset."""
    return accelerated(function)(function)


def accelerated(quicker: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Mark a `kernel` for which the equivalent ``quicker`` is compiled instead."""

    def mark(function: _Function) -> _Function:
        function.native = quicker  # type: ignore[attr-defined]
        return function

    return mark


def call(function: Any, *words: Any) -> int:
    """In a kernel, run what `kernel_handle` returned on what `handle` returned."""
    return function(*words)  # type: ignore[no-any-return]


def _build_call(builder: Any, function: Any, *words: Any) -> Any:
    pointer = ir.FunctionType(WORD, [WORD] * len(words)).as_pointer()
    return builder.call(builder.inttoptr(function, pointer), words)


call.build = _build_call  # type: ignore[attr-defined]


def handle(part: Part) -> Any:
    """What Python passes for a part: its address, which is quicker to unbox than any object."""
    return part if PLAIN else part.address


_PARTS: weakref.WeakValueDictionary[float, Part] = weakref.WeakValueDictionary()


def address(part: Part) -> float:
    """A number that a kernel can keep in a vector, for `part_at`. The caller keeps the part."""
    _PARTS[float(part.address)] = part
    return float(part.address)


def part_at(where: float) -> Any:
    """In a kernel, the part that `address` was given, as an argument to another kernel."""
    return _PARTS[where]


part_at.build = lambda builder, where: builder.fptosi(where, WORD)  # type: ignore[attr-defined]


def kernel_handle(law: Callable[[Any], int]) -> Any:
    """Compile or load a kernel from one part to a code, for `call`."""
    return law if PLAIN else _compiled(_run_one, None, False, law).address


def kernel_entry(function: Callable[..., int], kinds: str, nogil: bool = False) -> Any:
    """Compile or load a kernel that Python calls, with one tuple of exactly these Numba types."""
    if PLAIN:
        return lambda arguments: function(*arguments)
    return _compiled(_run_kernel, f"int64(Tuple(({kinds},)))", nogil, function)


def entry(function: Callable[..., Any], signature: str, nogil: bool = False) -> Any:
    """Compile or load an ordinary Numba function, with arguments of exactly this signature."""
    return function if PLAIN else _compiled(function, signature, nogil)


_lowered: Any = None  # Each copy of the next two functions has its own kernel under this name.


def _run_one(first: int) -> Any:
    return _lowered((first,))


def _run_kernel(arguments: Any) -> Any:
    return _lowered(arguments)


def _as_intrinsic(function: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        arguments = []
        for i, kind in enumerate(signature.args[0]):
            value = builder.extract_value(packed[0], i)
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                shape, strides = (
                    tuple(builder.extract_value(each, axis) for axis in range(kind.ndim))
                    for each in (array.shape, array.strides)
                )
                value = View(builder.bitcast(array.data, BYTES), shape, strides)
            arguments.append(value)
        return call_kernel(builder, function, arguments)

    return intrinsic(lambda typing, arguments: (types.int64(arguments), build))


@cache
def _compiled(function: Any, signature: str | None, nogil: bool, inner: Any = None) -> Any:
    names = function.__globals__ | {"_lowered": _as_intrinsic(inner)}
    named = python_types.FunctionType(function.__code__, names)
    # Numba notices edits to this function's file only, not to the kernels that it calls.
    source = inner or function
    name = f"{source.__module__}_{source.__name__}_{_source_fingerprint()}".replace(".", "_")
    named.__qualname__ = name

    def build(cached: bool) -> Any:
        if signature is None:
            return numba.cfunc(types.int64(types.int64), cache=cached)(named)
        dispatcher = numba.njit(cache=cached, nogil=nogil, error_model="numpy")(named)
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
    for folder in ("_codegen", "dac", "_runtime", "_forecast", "_engine", "_addon", "controllers"):
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
