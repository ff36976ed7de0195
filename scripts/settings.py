"""From `conf/<command>.yaml` and key=value overrides to a command's typed `Config`, by Hydra."""

import dataclasses
import difflib
import inspect
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module, resources
from types import ModuleType
from typing import Any, get_type_hints

from hydra import compose, initialize_config_module
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

PRIMARY = "mgrestore"
_EXTRA_OF_LAUNCHER = {"ray": "ray", "submitit_local": "slurm", "submitit_slurm": "slurm"}


def command(name: str) -> ModuleType:
    """A subcommand's module."""
    return import_module(f"mgrestore_cli.{name}")


def load(name: str, overrides: Sequence[str] = ()) -> Any:
    """The command's `Config`, or a short ValueError."""
    with hydra_for(name, overrides) as quoted:
        return typed(compose(PRIMARY, quoted))


def typed(config: DictConfig) -> Any:
    """A composed config as its dataclass, whose own checks then run."""
    with _short_errors([]):
        _refuse_added_keys(config)
        return OmegaConf.to_object(config)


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
    module, store = command(name), ConfigStore.instance()
    if hasattr(module, "register"):
        module.register(overrides)
    store.store("schema", module.Config)
    store.store(PRIMARY, {"defaults": ["schema", name, *groups, "_self_"]})
    with initialize_config_module("mgrestore_cli.conf", job_name=name, version_base="1.3"):
        names = [key for key, kind in get_type_hints(module.Config).items() if kind in (str, str | None)]
        quoted = [_quoted(override, names) for override in overrides]
        with _short_errors(quoted):
            yield quoted


def _quoted(override: str, names: Sequence[str]) -> str:
    """Hydra's grammar cannot read the file name `réseau (1).m`, and takes `1.10` for 1.1, so such values are quoted."""
    key, equals, value = override.partition("=")
    if not equals:
        raise ValueError(f"'{override}' is not of the form key=value.")
    if key in names and value != "null" and not re.search(r"""^['"[{]|,|\$\{""", value):
        return f"{key}={as_string(value)}"
    candidates = [override] if value.startswith(("[", "{")) else [override, f"{key}={as_string(value)}"]
    if value.startswith("[") and value.endswith("]"):
        candidates.append(f"{key}=[{','.join(as_string(item.strip()) for item in value[1:-1].split(','))}]")
    for candidate in candidates:
        try:
            OverridesParser.create().parse_overrides([candidate])
        except HydraException:
            continue
        return candidate
    raise ValueError(f"Cannot read '{override}'; write key=value, key=[a,b] or key={{name:value}}.")


def as_string(text: str) -> str:
    """`text` as a quoted value of Hydra's override grammar."""
    return "'" + re.sub(r"(\\*)('|$)", lambda match: match[1] * 2 + ("\\'" if match[2] else ""), text) + "'"


@contextmanager
def _short_errors(overrides: Sequence[str]) -> Iterator[None]:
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
        config = compose(PRIMARY, [item for item in overrides if re.fullmatch(r"agent=\w+", item)])
    except HydraException:
        config = compose(PRIMARY)
    known = list(_keys(OmegaConf.to_container(config)))
    nearest = [name for name in known if name.endswith(f".{key}")] or difflib.get_close_matches(key, known, 1, 0.7)
    advice = f"Did you mean '{nearest[0]}'?" if nearest else f"The keys are {', '.join(known)}."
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


def _keys(tree: Any, prefix: str = "") -> Iterator[str]:
    for key, value in tree.items():
        yield from _keys(value, f"{prefix}{key}.") if isinstance(value, dict) and value else [f"{prefix}{key}"]
