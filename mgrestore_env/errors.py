"""The errors that users meet."""

from importlib import import_module
from numbers import Integral
from types import ModuleType


class MicrogridError(ValueError):
    """A microgrid, network or weather description is wrong. The message names the file, the place and the cause."""


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """An argument as an int, or a ValueError that names it."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= (most or int(value)):
        return int(value)
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise ValueError(f"{name} must be a whole number {allowed}, not {value!r:.80}.")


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
