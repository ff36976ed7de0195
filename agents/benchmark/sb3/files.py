"""The files that Stable-Baselines3 saves. They hold pickles, so loading one runs code."""

import pickle
import zipfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from mgrestore_agents.benchmark.sb3.models import ModelAgent
from mgrestore_agents.benchmark.sb3.normaliser import belongs_to, inputs_in_training, objection

NO_NORMALISER = Path("none")  # as in model.zip+none; a file's own path is absolute


def load_model(path: Path, normaliser: Path | None) -> ModelAgent:
    """The agent of a saved model. If no normaliser is named, the files must prove which is its own, or that none is."""
    if not zipfile.is_zipfile(path) or "data" not in _members(path):
        raise ValueError(f"{path} is truncated, or is no model that Stable-Baselines3 saved.")
    libraries = _libraries()
    data, _, _ = import_module("stable_baselines3.common.save_util").load_from_zip_file(path, device="cpu")
    algorithm = _algorithm(data.get("policy_class"), libraries, path)
    model = algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1, "verbose": 0})
    inputs = inputs_in_training(model)
    if normaliser == NO_NORMALISER and inputs == "normalised":
        raise ValueError(f"{path} was trained under VecNormalize, so +none is wrong. {_how_to_name(path)}")
    if normaliser == NO_NORMALISER or (normaliser is None and inputs == "raw"):
        return ModelAgent(model, [])
    normaliser = normaliser or _normaliser_beside(path, model, inputs)
    statistics = _load_normaliser(normaliser, model)
    if reason := objection(statistics, model, inputs):
        remedy = "Name the model alone." if inputs == "raw" else _how_to_name(path)
        raise ValueError(f"{normaliser} is not the normaliser of {path.name}: {reason}. {remedy}")
    agent = ModelAgent(model, [statistics])
    agent.imitated = [f"VecNormalize from {normaliser.name}"]
    return agent


def usual_normalisers(path: Path) -> list[Path]:
    """The files beside a model in which its normaliser is looked for."""
    names = [f"{path.stem}{ending}" for ending in ("_vecnormalize", "_vec_normalize", "")]
    return [path.with_name(f"{name}.pkl") for name in (*names, "vecnormalize", "vec_normalize")]


def _members(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


def _libraries() -> list[ModuleType]:
    try:
        libraries = [import_module("stable_baselines3")]
    except ModuleNotFoundError:
        raise ValueError("A .zip is a model of Stable-Baselines3. Run: pip install stable-baselines3") from None
    with suppress(ModuleNotFoundError):
        libraries.append(import_module("sb3_contrib"))
    return libraries


def _algorithm(policy: Any, libraries: list[ModuleType], path: Path) -> Any:
    """The file names only its policy's class. Algorithms that share one, as PPO and A2C do, act alike."""
    algorithms = [getattr(library, name) for library in libraries for name in library.__all__]
    for base in getattr(policy, "__mro__", ()):
        for algorithm in algorithms:
            if base in getattr(algorithm, "policy_aliases", {}).values():
                return algorithm
    raise ValueError(f"{path} holds a policy of no algorithm known here. Load it in a factory, and name that.")


def _normaliser_beside(path: Path, model: Any, inputs: str) -> Path:
    """A file of a usual name that is proved to be the model's own. The name alone may be left from another run."""
    for file in usual_normalisers(path):
        with suppress(FileNotFoundError, ValueError):
            if belongs_to(_load_normaliser(file, model), model):
                return file
    if inputs == "normalised":
        raise ValueError(
            f"{path} was trained under VecNormalize, and no file beside it is provably its own. {_how_to_name(path)}"
        )
    raise ValueError(
        f"{path} does not show whether its observations were normalised. {_how_to_name(path)} "
        f"If they were not, say so with {path}+none."
    )


def _how_to_name(path: Path) -> str:
    return f"Name the file that this run's VecNormalize.save wrote, as in {path}+{path.with_name('FILE.pkl')}."


def _load_normaliser(path: Path, model: Any) -> Any:
    try:
        normaliser = pickle.loads(path.read_bytes())
    except (pickle.UnpicklingError, EOFError, ValueError) as error:
        raise ValueError(f"{path} is truncated, or is no VecNormalize that was saved ({error}).") from None
    if not isinstance(normaliser, import_module("stable_baselines3.common.vec_env").VecNormalize):
        raise ValueError(f"{path} holds a {type(normaliser).__name__}, not a VecNormalize.")
    theirs, ours = normaliser.observation_space.shape, model.observation_space.shape
    if theirs != ours:
        raise ValueError(f"{path} normalises observations of shape {theirs}, but the model takes {ours}.")
    return normaliser
