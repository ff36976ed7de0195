"""One training run, as a learner sees it."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mgrestore_agents.benchmark.pools import Pool
from mgrestore_agents.benchmark.task import make_task
from mgrestore_agents.checkpoints import CHECKPOINT_FILE, Checkpoint
from mgrestore_agents.checkpoints.archive import read_archive, write_archive
from mgrestore_agents.training.configs import recorded
from mgrestore_agents.training.curves import Curves
from mgrestore_agents.training.scores import CURVES, training_scores
from mgrestore_agents.training.state import GlobalGenerators, capture, restore
from mgrestore_agents.training.stopwatch import Stopwatch
from mgrestore_agents.weather.rows import Fingerprints
from mgrestore_env import Array, Codec, Microgrid, whole_number

SAVE_EVERY_SECONDS = 20.0
SCORE_POINTS = 20  # per loop; counted in turns and not in seconds, so that a resumed run has the same curves


class Run:
    """Where a learner gets its seed and its codec, and leaves its curves, its state and its weights.

    ```python
    for epoch in run.loop("epoch", config.epochs, policy=policy, optimiser=optimiser, rng=rng):
        run.log(epoch, loss=fit(policy, optimiser, rng))
        run.log_scores(epoch, NetworkAgent(run.codec, mlp_arrays(policy), "tanh"))
    run.save(mlp_arrays(policy))
    ```
    """

    def __init__(
        self,
        out: str | os.PathLike[str],
        agent: str,
        codec: Codec,
        config: Any,
        seed: int = 0,
        progress: bool = True,
        workers: int | None = None,
        score_episodes: int = 0,
        *,
        split: str = "train",
        source: str | None = None,
        overrides: dict[str, Any] | None = None,
        before_saving: Callable[[], None] = lambda: None,
        pool: Pool | None = None,
        any_microgrid: bool = False,
    ) -> None:
        self.out = Path(os.path.expanduser(out))
        self.agent = agent
        self.codec = codec
        self.microgrids: Sequence[Microgrid] = pool or (codec.microgrid,)  # all that it may train on
        self.seed = seed
        self.lookahead = codec.lookahead
        self.workers = workers  # processes that a learner may start; None is one per core
        self.curves = Curves(self.out / "tensorboard")
        self.curves.load_state_dict({})
        self._config = recorded(config)
        self._progress = progress
        self._score_episodes = score_episodes
        self._split = split  # that is scored
        self._scoring_turn = True
        self._latest: dict[str, float] = {}
        self._source, self._overrides = source, overrides  # for the checkpoint
        self._before_saving = before_saving  # the state of a loop
        self._pool, self._any_microgrid = pool, any_microgrid
        self.stopwatch = Stopwatch()

    def loop(self, name: str, total: int, /, **state: Any) -> Iterator[int]:
        """Count to `total` behind a progress bar, saving `state` between turns, and go on from there after a kill.

        `state` is all that changes from turn to turn, and is restored in place: anything with `state_dict` and
        `load_state_dict`, numpy and torch generators, arrays, tensors, and dicts or lists of arrays and plain values.
        The global generators of `random`, numpy and torch are saved without being named.
        """
        path = self.out / "state" / f"{name}.safetensors"
        state = {**state, "run.curves": self.curves, "run.generators": GlobalGenerators()}
        first = self._resume(path, state)
        saved = time.monotonic()
        with tqdm(desc=self.agent, unit=name, total=total, initial=first, disable=not self._progress or None) as bar:
            for turn in range(first, total):
                with self._turn(turn, total):
                    yield turn
                if turn + 1 == total or time.monotonic() - saved >= SAVE_EVERY_SECONDS:
                    self._before_saving()
                    tree, arrays = capture(state)
                    header = {"turns": turn + 1, "elapsed": self.elapsed(), "state": tree}
                    write_archive(path, "training state", header, arrays)
                    saved = time.monotonic()
                bar.set_postfix(self._latest, refresh=False)
                bar.update()

    def log(self, step: int, /, **scalars: Any) -> None:
        """Add a point to each named curve. A dict makes a group: `cost_by_family={"ramp": 0.1}`."""
        for name, value in scalars.items():
            parts = (
                {f"{name}/{key}": part for key, part in value.items()} if isinstance(value, Mapping) else {name: value}
            )
            for tag, number in parts.items():
                self.curves.add(tag, int(step), float(number))
        self._latest = {
            name: float(value) for name, value in list(scalars.items())[:2] if not isinstance(value, Mapping)
        }

    @property
    def scores_due(self) -> bool:
        """Whether `log_scores` would play now. Ask first if the agent is dear to build."""
        return self._score_episodes > 0 and self._scoring_turn

    def log_scores(self, step: int, agent: Any) -> None:
        """Add a point to the curves `safe_score` and `survival_score`, from the same episodes each time.

        Call it on every turn of `loop`: it plays on 20 evenly spaced ones, the last included. Outside a loop it always
        plays. It leaves the global generators as they were, and its time does not count as training.
        """
        if not self.scores_due:
            return
        # Only the first point can have bounds to wait for.
        shown = self._progress and CURVES[0] not in self.curves.points
        try:
            with self.stopwatch.paused():
                codec = self.codec
                task = make_task(
                    codec.microgrid, self._score_episodes, 0, None, self._split, codec.lookahead, codec.controls
                )
                scores = training_scores(agent, task, self._pool, self.workers, shown)
        except ValueError as error:
            raise ValueError(f"Scoring at step {step}, which score_episodes=0 would skip: {error}") from error
        for name in CURVES:
            self.curves.add(name, int(step), scores[name])

    def checkpoint(self, arrays: Mapping[str, Array], steps: int | None = None) -> Checkpoint:
        """What `save` would write."""
        stored = Checkpoint.for_codec(self.codec, agent=self.agent, seed=self.seed, config=self._config, arrays=arrays)
        if steps is not None:
            steps = whole_number("steps", steps, 0)
        else:
            # The score curves do not count, as score_episodes must not change the checkpoint.
            logged = [step for name, points in self.curves.points.items() if name not in CURVES for step, _ in points]
            steps = stored.steps or max(logged, default=None)
        stored = replace(stored, steps=steps, source=self._source, overrides=self._overrides)
        if (pool := self._pool) is not None:
            rows = Fingerprints.joined([Fingerprints.of(sample, "train") for sample in pool.samples()])
            stored = replace(stored, microgrid=pool.name, identity=pool.identity, weather=None, trained_rows=rows)
        return replace(stored, spaces=None, any_microgrid=True) if self._any_microgrid else stored

    def save(self, arrays: Mapping[str, Array], steps: int | None = None) -> None:
        """Write the checkpoint. `steps` is the environment steps trained for; by default, the last step logged."""
        self.checkpoint(arrays, steps).save(self.out / CHECKPOINT_FILE)

    def elapsed(self) -> dict[str, float]:
        """Wall-clock and CPU seconds so far, with those of the sittings before a resume."""
        return self.stopwatch.elapsed()

    @contextmanager
    def _turn(self, turn: int, total: int) -> Iterator[None]:
        """Mark whether this turn is scored. It ends with the turn, also one that the learner breaks out of."""
        outer = self._scoring_turn
        self._scoring_turn = outer and (turn + 1) * SCORE_POINTS // total > turn * SCORE_POINTS // total
        try:
            yield
        finally:
            self._scoring_turn = outer

    def _resume(self, path: Path, state: Mapping[str, Any]) -> int:
        if not path.exists():
            return 0
        try:
            header, arrays = read_archive(path, "training state")
        except ValueError as error:
            raise ValueError(f"{error} Delete {path.parent} to start this run again.") from None
        saved = header["state"]
        if missing := sorted(state.keys() - saved.keys() - {"run.generators"}):
            raise ValueError(
                f"{path} holds no '{missing[0]}', so {self.agent} has changed since it was saved. "
                f"Delete {path.parent} to start this run again."
            )
        restore({name: item for name, item in state.items() if name in saved}, saved, arrays)
        self.stopwatch.set(header["elapsed"])
        return int(header["turns"])
