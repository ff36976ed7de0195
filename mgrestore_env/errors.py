"""The errors that users meet."""

from importlib import import_module
from types import ModuleType


class MicrogridError(ValueError):
    """A microgrid, network or weather description is wrong. The message names the file, the place and the cause."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra of mgrestore brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in (module, module.partition(".")[0]):
            raise
        raise ModuleNotFoundError(
            f"{module} is not installed; it comes with the '{extra}' extra. "
            f'In a checkout of mgrestore, run: pip install ".[{extra}]"',
            name=error.name,
        ) from None
