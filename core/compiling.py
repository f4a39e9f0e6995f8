"""How the step-by-step loops are compiled, and kept on disk for as long as their source stays the same."""

import re
import sys
from collections.abc import Callable, Sequence
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.cpython.unsafe.tuple import tuple_setitem
from numpy.typing import NDArray

from flexdata.core.progress import log

Records: TypeAlias = NDArray[Any]
"""A structured array. Compiled code reads its rows' fields as attributes, which mypy cannot follow."""
Record: TypeAlias = Any

with_item = cast(Callable[[Any, int, float], Any], tuple_setitem)
"""In compiled code, a copy of a tuple with the item at one index replaced."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (flexdata[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk.

    There is no fast-math, since a home's result must not depend on its SIMD lane.
    """
    # numba watches only a loop's own file, but names its cache after the function.
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        _say_uncached()
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


def jit_internal(function: _Function, **options: Any) -> _Function:
    """Compile a function that only compiled code calls. Leaving out its Python wrappers saves time."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def jit_inline(function: _Function) -> _Function:
    """As `jit_internal`, and inline it wherever it is called."""
    return jit_internal(function, forceinline=True)


def call_each(functions: Sequence[Callable[..., Any]]) -> Callable[..., tuple[Any, ...]]:
    """A compiled function that calls each of these with its own arguments, and returns their results.

    Compiled code cannot loop over a list of functions, so the loop is unrolled here, before compiling.
    """
    *earlier, last = functions
    call_earlier = call_each(earlier) if earlier else _call_none

    def call(*arguments: Any) -> tuple[Any, ...]:
        return call_earlier(*arguments) + (last(*arguments),)  # noqa: RUF005, as numba cannot unpack here

    call.__qualname__ += f".{last.__name__}_{len(earlier)}"  # the name of its machine code
    return jit_inline(call)


@jit_inline
def _call_none(*_: Any) -> tuple[Any, ...]:
    return ()


@jit_inline
def clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@cache
def _source_digest(module: str) -> str:
    """Of a module and all that it imports from flexdata, however indirectly: any of it may be compiled in."""
    found, waiting = {module}, [module]
    while waiting:
        for parent, names in _IMPORT.findall(_source(waiting.pop())):
            imported = {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))}
            new = (imported & sys.modules.keys()) - found
            found |= new
            waiting += new
    return blake2b("".join(map(_source, sorted(found))).encode(), digest_size=6).hexdigest()


@cache
def _source(module: str) -> str:
    file = sys.modules[module].__file__
    return Path(file).read_text(encoding="utf-8") if file else ""


@cache
def _say_uncached() -> None:
    log.warning(
        "There is no folder in which to keep compiled code, so each run compiles it again. "
        "Set NUMBA_CACHE_DIR to one that you can write to."
    )
