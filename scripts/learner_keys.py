"""A learner's `Config` as Hydra's `agent.*` keys.

Hydra holds only plain values and the learner's name. It sends all that it holds to a sweep's workers, which could not
unpickle a user's class before they know where its module is.
"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin, get_type_hints

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mgrestore_agents.training.learners import learner
from mgrestore_cli.settings import short_errors

NAME_KEY = "_learner_"


def default_keys(name: str) -> dict[str, Any]:
    """The node `agent` before any override."""
    try:
        defaults: Any = OmegaConf.to_container(OmegaConf.structured(_schema(learner(name).Config)), enum_to_str=True)
    except (OmegaConfBaseException, NameError) as error:
        field = getattr(error, "full_key", None)
        raise ValueError(
            f"{name}.Config{f'.{field}' if field else ''} cannot be set from the command line "
            f"({str(error).splitlines()[0].rstrip('.')}). Use numbers, strings, lists, dicts, enums or dataclasses."
        ) from None
    return {NAME_KEY: name, **defaults}


def chosen_learner(keys: Mapping[str, Any]) -> tuple[str, Any]:
    """The learner's name and its `Config`, whose types and own checks have passed."""
    name = keys[NAME_KEY]
    given = {key: value for key, value in keys.items() if key != NAME_KEY}
    kind = learner(name).Config
    schema = _schema(kind)
    hints = get_type_hints(kind)
    if unknown := [key for key in given if key not in schema.__annotations__]:
        raise ValueError(f"There is no key 'agent.{unknown[0]}'.")
    with short_errors([]):
        typed: Any = OmegaConf.to_object(OmegaConf.merge({"agent": schema}, {"agent": given}).agent)
    return name, kind(**{key: _as_declared(key, value, hints[key]) for key, value in vars(typed).items()})


def declarations(name: str) -> str:
    """The fields with their comments, inherited ones first. One whose source cannot be read shows its default."""
    lines: list[str] = []
    for kind in reversed(learner(name).Config.__mro__):
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            own = _declared_in(kind)
            replaced = tuple(f"{key}:" for key in inspect.get_annotations(kind))
            lines = [line for line in lines if not line.startswith(replaced)] + own
    for key, value in default_keys(name).items():
        if key != NAME_KEY and not any(line.startswith(f"{key}:") for line in lines):
            lines.append(f"{key} = {value!r}")
    return "\n".join(lines)


def _declared_in(kind: Any) -> list[str]:
    """The lines of a class up to its first method."""
    try:
        source = inspect.getsource(kind)
    except (OSError, TypeError):
        return []
    body = re.split(r"(?m)^class .*\n", source)[-1]
    return textwrap.dedent(re.split(r"(?m)^\s*(?:def |@)", body)[0]).rstrip().splitlines()


def _schema(kind: Any) -> type:
    """The same fields without the class's checks. OmegaConf knows no `Literal`, so `_as_declared` checks those."""
    hints = get_type_hints(kind)
    fields = []
    for field in dataclasses.fields(kind):
        if field.init:
            hint = Any if get_origin(hints[field.name]) is Literal else hints[field.name]
            default = dataclasses.field(default=field.default, default_factory=field.default_factory)
            fields.append((field.name, hint, default))
    return dataclasses.make_dataclass("Config", fields, kw_only=True)


def _as_declared(key: str, value: Any, hint: Any) -> Any:
    if get_origin(hint) is Literal and value not in get_args(hint):
        raise ValueError(f"agent.{key} must be one of {', '.join(map(str, get_args(hint)))}, not {value!r}.")
    return tuple(value) if tuple in (hint, get_origin(hint)) else value
