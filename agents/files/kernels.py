"""Keeping an agent's compiled code on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mgrestore_env import cached_njit


def cached_by_folder(**options: Any) -> Callable[[Callable[..., None]], Any]:
    """Numba only notices changes to a function's own file, so its name ties the cache to the whole folder."""

    def decorate(function: Callable[..., None]) -> Any:
        files = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
        function.__qualname__ += f"_{hashlib.sha256(b''.join(map(Path.read_bytes, files))).hexdigest()[:8]}"
        return cached_njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)

    return decorate
