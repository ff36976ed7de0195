"""One training run, as a learner sees it."""

import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mgrestore_agents.training.archive import read_archive, write_archive
from mgrestore_agents.training.checkpoint import CHECKPOINT_FILE, Checkpoint
from mgrestore_agents.training.curves import Curves
from mgrestore_agents.training.state import capture, restore
from mgrestore_env import Array, Codec

SAVE_EVERY_SECONDS = 20.0


class Run:
    """Where a learner gets its seed and its codec, and leaves its curves, its state and its weights.

    ```python
    for epoch in run.loop("epoch", config.epochs, policy=policy, optimiser=optimiser, rng=rng):
        run.log(epoch, loss=fit(policy, optimiser, rng))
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
    ) -> None:
        self.out, self.agent, self.codec, self.seed = Path(out), agent, codec, seed
        self.lookahead = codec.lookahead
        self.workers = workers  # processes that a learner may start; None is one per core
        self.curves = Curves(self.out / "tensorboard")
        self.curves.load_state_dict({})
        self._config, self._progress = asdict(config), progress
        self._latest: dict[str, float] = {}
        self._earlier = {"seconds": 0.0, "cpu_seconds": 0.0}
        self._started = _clocks()

    def loop(self, name: str, total: int, /, **state: Any) -> Iterator[int]:
        """Count to `total` behind a progress bar, saving `state` between turns, and go on from there after a kill.

        `state` is all that changes from turn to turn, and is restored in place: anything with `state_dict` and
        `load_state_dict`, numpy and torch generators, arrays, tensors, and dicts or lists of arrays and plain values.
        """
        path = self.out / "state" / f"{name}.safetensors"
        state = {**state, "run.curves": self.curves}
        first, saved = self._resume(path, state), time.monotonic()
        with tqdm(desc=self.agent, unit=name, total=total, initial=first, disable=not self._progress or None) as bar:
            for turn in range(first, total):
                yield turn
                if turn + 1 == total or time.monotonic() - saved >= SAVE_EVERY_SECONDS:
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

    def save(self, arrays: Mapping[str, Array]) -> None:
        """Write the checkpoint."""
        microgrid = self.codec.microgrid
        checkpoint = Checkpoint(
            agent=self.agent,
            microgrid=microgrid.name,
            identity=microgrid.identity,
            lookahead=self.lookahead,
            seed=self.seed,
            config=self._config,
            arrays=dict(arrays),
        )
        checkpoint.save(self.out / CHECKPOINT_FILE)

    def elapsed(self) -> dict[str, float]:
        """Wall-clock and CPU seconds so far, with those of the sittings before a resume."""
        return {name: self._earlier[name] + now - self._started[name] for name, now in _clocks().items()}

    def _resume(self, path: Path, state: Mapping[str, Any]) -> int:
        if not path.exists():
            return 0
        try:
            header, arrays = read_archive(path, "training state")
        except ValueError as error:
            raise ValueError(f"{error} Delete {path.parent} to start this run again.") from None
        restore(state, header["state"], arrays)
        self._earlier, self._started = header["elapsed"], _clocks()
        return int(header["turns"])


def _clocks() -> dict[str, float]:
    """CPU time counts this process, and its children once they have ended."""
    return {"seconds": time.monotonic(), "cpu_seconds": sum(os.times()[:4])}
