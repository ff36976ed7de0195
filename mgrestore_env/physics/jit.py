"""How the kernels are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

# Kernels never allocate, so they run without reference counting. Without fast-math a batch and a single
# environment round alike, to the last bit.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False}

_PHYSICS = Path(__file__).parent


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba only notices changes to the function's own file. The name ties the cache to the files that it calls, too.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    return njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


@cache
def _digest(folder: Path) -> str:
    """A digest of the physics, and of the kernels at the top of the package and in `folder`."""
    physics = [path.read_bytes() for path in sorted(_PHYSICS.glob("*.py"))]
    neighbours = [path.read_bytes() for at in (_PHYSICS.parent, folder) for path in sorted(at.glob("*.py"))]
    return hashlib.sha256(b"".join(physics + [text for text in neighbours if b"@kernel" in text])).hexdigest()[:8]
