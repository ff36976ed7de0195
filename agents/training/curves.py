"""Training curves, written to TensorBoard as they grow."""

import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.tables import save_csv
from mgrestore_env import Array, Codec, import_extra


class Curves:
    """Named series of (step, value)."""

    def __init__(self, folder: Path) -> None:
        self.points: dict[str, list[tuple[int, float]]] = defaultdict(list)
        self._folder = folder
        self._protos = import_extra("tensorboard.compat.proto.event_pb2", "learn")
        self._writers = import_extra("tensorboard.summary.writer.event_file_writer", "learn")
        self._writer: Any = None

    def add(self, name: str, step: int, value: float) -> None:
        """Extend one curve."""
        if self._writer is None:
            self._writer = self._writers.EventFileWriter(str(self._folder), flush_secs=5, filename_suffix=".mgrestore")
        self.points[name].append((step, value))
        event = self._protos.Event(wall_time=time.time(), step=step)
        event.summary.value.add(tag=name, simple_value=value)
        self._writer.add_event(event)

    def state_dict(self) -> dict[str, Array]:
        """Each curve as rows of (step, value)."""
        return {name: np.array(points, np.float64) for name, points in self.points.items()}

    def load_state_dict(self, curves: dict[str, Array]) -> None:
        """Start again from `curves`. What a killed run logged after its last save is dropped, as it will come again."""
        self.close()
        for stale in self._folder.glob("events.out.tfevents.*.mgrestore"):
            stale.unlink()
        self.points.clear()
        for name, points in curves.items():
            for step, value in points.tolist():
                self.add(name, int(step), value)

    def save(self, path: Path) -> None:
        """Write all points as CSV."""
        points = [(name, *point) for name, curve in self.points.items() for point in curve]
        columns = ("name", "step", "value")
        save_csv(path, [dict(zip(columns, point, strict=True)) for point in points], columns)

    def close(self) -> None:
        """Write out what is pending."""
        if self._writer is not None:
            self._writer.close()
            self._writer = None


def family_costs(codec: Codec, excess: Array) -> dict[str, float]:
    """The positive parts of a constraint vector, summed within each family."""
    return {family: float(excess[rows].sum()) for family, rows in codec.constraint_layout.items()}
