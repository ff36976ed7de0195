"""What checkpoints and runs' folders of earlier releases leave unsaid. Nothing else knows those releases."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from mgrestore_agents.checkpoints.recorded import BUNDLED, block_sizes, training_steps
from mgrestore_env import Codec, load_microgrid

_CPO_ADDITIONS = {"weather_range": 0.0, "droop_margin": 0.0, "pickup_margin": 0.0, "pickup_price": 1.0}
# The learners' defaults in release 0.1, whose runs are known by lacking some of these keys.
_DEFAULTS_OF_0_1: dict[str, dict[str, Any]] = {
    "apg": {"spread": False},
    "cpo": {"penalty": 0.5, "margin": 0.15, "stock_margin": 0.0, "reserve": 0.0, **_CPO_ADDITIONS},
}
# In a folder of format 1, cpo started from a larger δ even if `delta` was set.
_DEFAULTS_OF_FORMAT_1: dict[str, dict[str, Any]] = {"cpo": {"delta_start": 0.1}}


def migrated_header(header: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A checkpoint's header, with what its run's folder or its bundled microgrid tells of the fields that it lacks."""
    found: dict[str, Any] = {} if "overrides" in header else {"overrides": _overrides_in(folder, header["identity"])}
    if not {"steps", "spaces"} <= header.keys() and header["microgrid"] in BUNDLED:
        microgrid = load_microgrid(header["microgrid"])
        if microgrid.identity == header["identity"]:
            found["steps"] = training_steps(header["agent"], header["config"], microgrid.steps)
            found["spaces"] = block_sizes(Codec(microgrid, header["lookahead"], header.get("controls", "setpoints")))
    return found | header


def migrated_run(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A run's config.yaml, with the keys that its release implied, and `former_defaults`: those that the run took."""
    learner, own = str(settings.get("learner")), settings["agent"]
    former = dict(_DEFAULTS_OF_FORMAT_1.get(learner, {})) if settings["format"] == 1 else {}
    if not _DEFAULTS_OF_0_1.get(learner, {}).keys() <= own.keys():
        former |= _DEFAULTS_OF_0_1[learner]
    taken = {name: value for name, value in former.items() if own.get(name, value) == value}
    return {"controls": "setpoints", "overrides": {}, **settings, "agent": taken | own, "former_defaults": taken}


def _overrides_in(folder: Path, identity: str) -> dict[str, Any] | None:
    try:
        run = yaml.safe_load((folder / "config.yaml").read_bytes())
        return dict(run["overrides"]) if run["identity"] == identity else None
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return None
