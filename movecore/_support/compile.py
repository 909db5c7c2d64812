"""How the numerical kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# numba would compile a kernel once more for each literal number that it is called with.
ZERO = cast(int, np.int64(0))

_PACKAGE = Path(__file__).parents[1]
# The order of the table of parameters is compiled into the sampler too.
_KERNEL_FILES = [*sorted(_PACKAGE.rglob("*kernels.py")), *_PACKAGE.glob("tags/parameters.py")]
# Fused multiply-adds only: full fastmath would assume away the NaNs that mark a failed proposal.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract"},
}


def kernel(function: Function, **options: Any) -> Function:
    """Compile with numba on first use, and keep the machine code on disk where that is possible."""
    # numba's cache overlooks a change in a kernel that this one calls from another file.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    try:
        attrgetter("core.cpu.CPUTargetOptions._nrt")(numba)
    except AttributeError:  # the option is private to numba, and only buys speed
        options.pop("_nrt", None)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no writable folder at all, so compile in each process
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inner_kernel(function: Function) -> Function:
    """A kernel that makes no arrays, and so can skip numba's costly reference counting."""
    return kernel(function, _nrt=False)


@cache
def _digest(module: Path) -> str:
    """Hash the kernel files that a module imports, directly or through one another."""
    sources = [module.read_bytes() if module.is_file() else b""]
    for source in sources:  # grows as imports are found
        imports = b" ".join(re.findall(rb"^(?:from|import) (?:.*\([^)]*|.*)", source, re.M))
        named = [path.read_bytes() for path in _KERNEL_FILES if path.stem.encode() in imports]
        sources += [text for text in named if text not in sources]
    return hashlib.sha256(b"".join(sources[1:])).hexdigest()[:8]


def inline_kernel(function: Function) -> Function:
    """A small `inner_kernel` that is compiled into its callers. Python cannot call it."""
    return kernel(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
