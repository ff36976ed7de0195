"""What can be entered in the suite: a function of a trial, a learner's module, or a built-in."""

import hashlib
import inspect
import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from mgrestore_agents.benchmark.entry import name_of
from mgrestore_agents.benchmark.lineup import is_list
from mgrestore_agents.benchmark.rollout import describe_error
from mgrestore_agents.checkpoints.task import DEFAULT_LOOKAHEAD
from mgrestore_agents.files.settings import as_json
from mgrestore_agents.registry import AGENTS, LEARNERS, SETPOINTS_ONLY, make_agent
from mgrestore_agents.suite.learners import setup_of, trained
from mgrestore_agents.suite.protocol import ANY_FEEDER, HELD_OUT, level_of
from mgrestore_agents.suite.references import MODEL_BASED, REFERENCES
from mgrestore_agents.suite.trial import Trial
from mgrestore_agents.training.configs import recorded
from mgrestore_agents.training.learners import learner, learner_name
from mgrestore_agents.user_code.fingerprint import Fingerprint
from mgrestore_agents.user_code.functions import Ingredients
from mgrestore_agents.user_code.loading import import_user_object, module_name, working_in
from mgrestore_env import CONTROLS, TASKS, Codec, load_microgrid

Kind = Literal["function", "learner", "untrained"]


@dataclass(frozen=True, eq=False)
class Algorithm:
    """`source` is a function or its `module:name`, a learner's name, or the name of an agent that does not learn."""

    name: str
    kind: Kind
    source: Any
    settings: tuple[Mapping[str, Any], ...] = ()  # the later ones win
    folder: str = field(default_factory=os.getcwd)  # where the user's modules are looked for first

    def settings_at(self, level: str) -> dict[str, Any]:
        """Its settings for one level. A mapping under a level's name holds at that level alone."""
        chosen: dict[str, Any] = {}
        for layer in self.settings:
            chosen |= {key: value for key, value in layer.items() if key not in CONTROLS} | dict(layer.get(level, {}))
        return chosen

    def recorded_settings(self, task: str, steps: int) -> dict[str, Any]:
        """All its settings on a task, as a file holds them. Raises a ValueError if it cannot run with them there."""
        settings = self.settings_at(level_of(task))
        try:
            if self.kind == "learner":
                return recorded(setup_of(self.source, task, settings, steps).config)
            if self.kind == "function":
                inspect.signature(self._function()).bind("trial", **settings)
        except TypeError as error:
            raise ValueError(f"{self.name} cannot be called with a trial and its settings: {error}.") from None
        return as_json(settings)

    @cached_property
    def code(self) -> Fingerprint:
        """The user's code behind it, without any task."""
        if callable(self.source):
            found = Ingredients(self.source)
            code = Fingerprint.of({}, modules=found.modules)
            return Fingerprint({}, code.inputs | {f"the code or the values of {self.name}": found.digest}, code.sources)
        is_built_in = self.source in (*AGENTS, MODEL_BASED)
        return Fingerprint.of({"source": self.source}, modules=[] if is_built_in else [self.source.partition(":")[0]])

    @property
    def recipe(self) -> str:
        """A digest of its code and its settings."""
        parts = [self.code.settings, self.code.inputs, [as_json(self.settings_at(level)) for level in CONTROLS]]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

    def policy(self, trial: Trial, folder: Path, before_saving: Callable[[], None]) -> Any:
        """Train it, if it learns. A learner keeps its files in `folder`."""
        settings = self.settings_at(trial.controls)
        if self.kind == "learner":
            return trained(setup_of(self.source, trial.task, settings, trial.steps), trial, folder, before_saving)
        if self.kind == "function":
            return self._function()(trial, **settings)
        if trial.task == HELD_OUT:  # by its name it is made anew for each feeder
            if settings:
                raise ValueError(f"On the track {ANY_FEEDER}, {self.name} takes no settings.")
            return "mpc_switching" if self.source == MODEL_BASED else self.source
        microgrid, name = load_microgrid(TASKS[trial.task].microgrid), self.source
        if name == MODEL_BASED:
            name = "mpc_switching" if microgrid.has_switches else "mpc_reserve"
        level = "setpoints" if name in SETPOINTS_ONLY else trial.controls
        return make_agent(name, Codec(microgrid, DEFAULT_LOOKAHEAD, level), **settings)

    def _function(self) -> Any:
        if callable(self.source):
            return self.source
        try:
            with working_in(self.folder):
                return import_user_object(self.source, self.folder)
        except (Exception, SystemExit) as error:
            raise ValueError(f"{self.source} could not be imported: {describe_error(error)}") from error


def algorithms_of(given: Any, settings: Mapping[str, Any] | None) -> list[Algorithm]:
    """From one algorithm, a list of them, or a dict from the user's own names. `settings` is by name."""
    named: list[tuple[str, Any]] = []
    for item in given if is_list(given) else [given]:
        named += (
            [(str(key), one) for key, one in item.items()] if isinstance(item, Mapping) else [(name_of(item), item)]
        )
    names = [name for name, _ in named]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"algorithms needs one or more whose names differ, not {names!r:.200}. A dict names them.")
    settings = {} if settings is None else settings
    if not isinstance(settings, Mapping) or not all(key in names and _is_settings(settings[key]) for key in settings):
        raise ValueError(f"settings must map some of {', '.join(names)} to their settings, not {settings!r:.200}.")
    return [_algorithm(name, item, settings.get(name, {})) for name, item in named]


def _is_settings(value: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(value.get(level, {}), Mapping) for level in CONTROLS)


def _algorithm(name: str, item: Any, settings: Mapping[str, Any]) -> Algorithm:
    if callable(item):
        return Algorithm(name, "function", item, (settings,))
    if not isinstance(item, str | os.PathLike | ModuleType):
        raise ValueError(f"{item!r:.80} is neither a function of a trial, a learner nor a built-in algorithm.")
    source, layers = item, [settings]
    if item in REFERENCES:
        source, own = REFERENCES[str(item)]
        layers.insert(0, own)
    if source == MODEL_BASED or (source in AGENTS and source not in LEARNERS):
        return Algorithm(name, "untrained", source, tuple(layers))
    if isinstance(source, str) and re.fullmatch(r".+:[\w.]+", source):
        return Algorithm(name, "function", module_name(source), tuple(layers))
    try:
        learner(source)
    except ValueError as error:
        if not str(error).startswith("agent must be"):
            raise
        built_in = ", ".join([*REFERENCES, "constant", MODEL_BASED])
        raise ValueError(
            f"{source!r:.200} is none of {built_in}, nor a module or a module:function of yours."
        ) from None
    return Algorithm(name, "learner", learner_name(source), tuple(layers))
