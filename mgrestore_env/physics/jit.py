"""How the kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

# Kernels never allocate, so they run without reference counting. Without fast-math a batch and a single
# environment round alike, to the last bit.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba only notices changes to the function's own file. The name ties the cache to the files that it calls, too.
    function.__qualname__ += f"_{_DIGEST}"
    return njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
