"""From `conf/<command>.yaml` and key=value overrides to a command's typed `Config`, by Hydra."""

import dataclasses
import difflib
import inspect
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module, resources
from types import ModuleType
from typing import Any, get_origin, get_type_hints

from hydra import compose, initialize_config_module
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from mgrestore_agents.files.settings import dotted
from mgrestore_cli import quoting

PRIMARY = "mgrestore"
_EXTRA_OF_LAUNCHER = {"ray": "ray", "submitit_local": "slurm", "submitit_slurm": "slurm"}

# The time alone would give two commands that start together the same default folder.
OmegaConf.register_new_resolver("unique", lambda: secrets.token_hex(3), use_cache=True, replace=True)


def command(name: str) -> ModuleType:
    """A subcommand's module."""
    return import_module(f"mgrestore_cli.{name}")


def load(name: str, overrides: Sequence[str] = ()) -> Any:
    """The command's `Config`, or a short ValueError."""
    with hydra_for(name, overrides) as quoted:
        return typed(compose(PRIMARY, quoted))


def typed(config: DictConfig) -> Any:
    """A composed config as its dataclass, whose own checks then run. `~` is expanded, and `overrides` is flat."""
    with short_errors([]):
        _refuse_added_keys(config)
        result: Any = OmegaConf.to_object(config)
    if getattr(result, "out", None) is not None:
        result.out = os.path.expanduser(result.out)
    if getattr(result, "overrides", None):
        result.overrides = dotted(result.overrides)
    return result


def as_yaml(name: str, overrides: Sequence[str]) -> str:
    """The settings that the command would run with."""
    with hydra_for(name, overrides) as quoted:
        return OmegaConf.to_yaml(compose(PRIMARY, quoted), resolve=True)


def manual(name: str, overrides: Sequence[str]) -> str:
    """The command's docstring and its commented defaults."""
    module = command(name)
    defaults = resources.files("mgrestore_cli.conf").joinpath(f"{name}.yaml").read_text(encoding="utf-8")
    keys = re.sub(r"(?m)^defaults:\n(?: .*\n)*\n*", "", defaults)
    more = module.more_help(overrides) if hasattr(module, "more_help") else ""
    return f"usage: mgrestore {name} [key=value ...]\n\n{inspect.getdoc(module)}\n\n{keys}{more}".rstrip()


@contextmanager
def hydra_for(name: str, overrides: Sequence[str], *groups: str) -> Iterator[list[str]]:
    """Set Hydra up for a command, and shorten its errors. Yields the overrides, quoted where they need it."""
    module = command(name)
    store = ConfigStore.instance()
    if hasattr(module, "register"):
        overrides = module.register(overrides) or overrides
    store.store("schema", module.Config)
    store.store(PRIMARY, {"defaults": ["schema", name, *groups, "_self_"]})
    with initialize_config_module("mgrestore_cli.conf", job_name=name, version_base="1.3"):
        kinds = get_type_hints(module.Config)
        quoted = [_for_hydra(override, kinds, "sweep" in groups) for override in overrides]
        with short_errors(quoted):
            yield quoted


def _for_hydra(override: str, kinds: dict[str, Any], sweeping: bool) -> str:
    """A key of an open mapping, such as `overrides.steps`, is new by its nature, so it needs no + from the user."""
    key = override.partition("=")[0]
    is_open = get_origin(kinds.get(key.partition(".")[0])) is dict
    quoted = quoting.quoted(override, kinds.get(key) in (str, str | None), sweeping)
    return f"++{quoted}" if is_open else quoted


@contextmanager
def short_errors(overrides: Sequence[str]) -> Iterator[None]:
    """Turn an error of Hydra or OmegaConf into a ValueError of one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise ValueError(_explain(error, overrides)) from error


def _explain(error: BaseException, overrides: Sequence[str]) -> str:
    first_line = str(error).strip().partition("\n")[0]
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        if group == "hydra/launcher" and (extra := _EXTRA_OF_LAUNCHER.get(choice)):
            return (
                f"{choice} comes with the '{extra}' extra. In a checkout of mgrestore, run: pip install \".[{extra}]\""
            )
        return f"{group} must be one of {', '.join(error.options)}, not '{choice}'."
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} is required: add {error.full_key}=..."
    if match := re.match(r"Ambiguous value for argument '(.*)'", first_line):
        return f"'{match[1]}' has several values: add -m to run each, or write a list as key=[a,b]."
    if match := re.match(r"Could not override '(.*?)'", first_line):
        return _unknown_key(match[1], overrides)
    cause = error if isinstance(error, OmegaConfBaseException) else error.__cause__
    if isinstance(cause, OmegaConfBaseException):
        place = cause.full_key or first_line.removeprefix("Error merging override ")
        return f"{place}: {str(cause).splitlines()[0].rstrip('.')}."
    return first_line


def _unknown_key(key: str, overrides: Sequence[str]) -> str:
    try:
        config = compose(PRIMARY, [item for item in overrides if re.fullmatch(r"agent=[\w.\-]+", item)])
    except HydraException:
        config = compose(PRIMARY)
    tree: Any = OmegaConf.to_container(config)
    known = [name for name in dotted(tree) if not name.endswith("_")]
    nearest = [name for name in known if name.endswith(f".{key}")] or difflib.get_close_matches(key, known, 1, 0.7)
    advice = f"Did you mean '{nearest[0]}'?" if nearest else f"The keys are {', '.join(known) or 'none'}."
    return f"There is no key '{key}'. {advice}"


def _refuse_added_keys(config: DictConfig, prefix: str = "") -> None:
    """Hydra lets `+key=value` add any key, which would then be ignored without a word."""
    kind = OmegaConf.get_type(config)
    if kind is None or not dataclasses.is_dataclass(kind):
        return
    for key in map(str, config):
        if key not in {field.name for field in dataclasses.fields(kind)}:
            raise ValueError(f"There is no key '{prefix}{key}'.")
        if isinstance(config[key], DictConfig):
            _refuse_added_keys(config[key], f"{prefix}{key}.")
