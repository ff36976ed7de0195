"""From a learner's name to its module: a built-in one, or the user's own with `Config`, `train` and `make`."""

import dataclasses
import inspect
import os
import re
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from types import ModuleType

from mgrestore_agents.benchmark.rollout import describe_error
from mgrestore_agents.registry import AGENTS, LEARNERS, ONLY_LEVEL
from mgrestore_agents.user_code.loading import import_user_module, working_in
from mgrestore_env import CONTROLS

_MODULE = re.compile(r"\w[\w\-]*(\.[\w\-]+)*")
_PARAMETERS = {"train": ("microgrid", "config", "run"), "make": ("codec", "checkpoint")}
_CONTRACT = "A learner is a module with a dataclass Config, train(microgrid, config, run) and make(codec, checkpoint)."


def learner_name(agent: str | os.PathLike[str] | ModuleType) -> str:
    """The name that a run records: a built-in learner's, or the dotted one of a module, also if given as its file."""
    name = agent.__name__ if isinstance(agent, ModuleType) else str(agent)
    if name.endswith(".py"):
        relative = os.path.relpath(os.path.expanduser(name))
        if relative.startswith(os.pardir):
            raise ValueError(
                f"{name} is outside the working folder. Add its folder to PYTHONPATH, and name the module instead."
            )
        name = relative.removesuffix(".py").replace(os.sep, ".")
    name = name.removeprefix("mgrestore_agents.")
    if name not in LEARNERS and (name in AGENTS or not _MODULE.fullmatch(name)):
        raise ValueError(_no_such_learner(name))
    return name


def learner(agent: str | os.PathLike[str] | ModuleType) -> ModuleType:
    """The module of a trainable agent. A user's is looked for in the working folder first."""
    name = learner_name(agent)
    if name in LEARNERS:
        return import_module(f"mgrestore_agents.{name}")
    try:
        with importable(name):
            module = import_user_module(name, os.getcwd())
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(_no_such_learner(name)) from None
        raise ValueError(f"{name} could not be imported: {describe_error(error)}") from error
    _check_contract(name, module)
    return module


def importable(name: str) -> AbstractContextManager[None]:
    """While it is open, a user's learner can import the modules beside it."""
    return nullcontext() if name in LEARNERS else working_in(os.getcwd())


def levels_of(name: str) -> tuple[str, ...]:
    """The levels at which an agent can act. A user's learner can at all, unless it has its own `CONTROLS`."""
    if name in AGENTS:
        return (ONLY_LEVEL[name],) if name in ONLY_LEVEL else CONTROLS
    levels = getattr(learner(name), "CONTROLS", CONTROLS)
    return (levels,) if isinstance(levels, str) else tuple(levels)


def default_level(name: str) -> str:
    """Where a learner trains if no level is asked for. `BlockGraph`, through which one fits any, is at `supply`."""
    return "supply" if fits_any_microgrid(learner(name)) and "supply" in levels_of(name) else "setpoints"


def fits_any_microgrid(module: ModuleType) -> bool:
    """Whether a learner says that its weights do not depend on the microgrid's size."""
    return bool(getattr(module, "ANY_MICROGRID", False))


def _check_contract(name: str, module: ModuleType) -> None:
    config = getattr(module, "Config", None)
    if not (isinstance(config, type) and dataclasses.is_dataclass(config)):
        raise ValueError(f"{name} has no dataclass Config. {_CONTRACT}")
    for function, parameters in _PARAMETERS.items():
        try:
            inspect.signature(getattr(module, function)).bind(*parameters)
        except (AttributeError, TypeError):
            raise ValueError(f"{name} has no {function}({', '.join(parameters)}). {_CONTRACT}") from None


def _no_such_learner(name: str) -> str:
    return f"agent must be one of {', '.join(LEARNERS)} or a module of yours that can be imported, not {name!r:.200}."
