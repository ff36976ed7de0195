"""One algorithm on one task with one seed, and the folder that keeps its outcome."""

import json
import re
import shutil
import zlib
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mgrestore_agents.benchmark.rollout import describe_error, seeded
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.out_folder import locked
from mgrestore_agents.files.stored import read_stored
from mgrestore_agents.suite.algorithms import Algorithm
from mgrestore_agents.suite.protocol import Protocol, short_name
from mgrestore_agents.suite.records import SHIFTS, Outcome
from mgrestore_agents.suite.scoring import knows_model, scored
from mgrestore_agents.suite.trial import Trial
from mgrestore_agents.user_code.fingerprint import Fingerprint, is_recorded
from mgrestore_agents.user_code.loading import working_in
from mgrestore_env import __version__

FORMAT = 1
JOBS_FOLDER, OUTCOME_FILE = "suite-jobs", "outcome.json"


@dataclass(frozen=True, eq=False)
class Job:
    """Calling it leaves its outcome in `folder`, also if it fails. An agent that does not learn has no `seed`."""

    algorithm: Algorithm
    task: str
    seed: int | None
    protocol: Protocol
    settings: dict[str, Any]
    out: Path

    def __str__(self) -> str:
        return f"{self.algorithm.name} on {Outcome(self.task, self.seed).place}"

    @property
    def folder(self) -> Path:
        """The algorithm's name is the user's text, so what a path could not hold becomes a checksum."""
        name = self.algorithm.name
        plain = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:40]
        plain = name if plain == name else f"{plain}-{zlib.crc32(name.encode(errors='replace')):08x}"
        return self.out / JOBS_FOLDER / plain / short_name(self.task) / f"seed{self.seed or 0}"

    def is_finished(self) -> bool:
        """Whether its outcome can be used again. Raises a ValueError if the folder holds the work of another job.

        A policy that was trained elsewhere may have changed unseen, so it is scored again.
        """
        outcome = self.outcome()
        if outcome.declared_steps or not is_recorded(self.folder):
            return False
        self._fingerprint().check(
            self.folder, f"Undo that change, choose another out=, or delete {self.folder.parents[1]}."
        )
        return outcome.error is None

    def outcome(self) -> Outcome:
        """That on the task that it trains on."""
        return self.outcomes()[0]

    def outcomes(self) -> list[Outcome]:
        """What the folder holds: one for each task that it is scored on."""
        if not (self.folder / OUTCOME_FILE).exists():
            return self._failed("It ended without a result.")
        stored = read_stored(self.folder / OUTCOME_FILE, "a job's outcome", FORMAT, outcome=dict)
        return [Outcome(**one) for one in (stored["outcome"], *stored.get("further", ()))]

    def clear(self) -> None:
        """Drop an earlier outcome, so that it cannot pass for this sitting's. A learner's saved state stays."""
        if self.outcome().declared_steps:
            shutil.rmtree(self.folder)
        (self.folder / OUTCOME_FILE).unlink(missing_ok=True)

    def fail(self, cause: str) -> None:
        """Record that it has no scores."""
        self._write(self._failed(cause[:2000]))

    def __call__(self) -> None:
        with locked(self.folder), working_in(self.algorithm.folder), threadpool_limits(1):
            try:
                self._write(self._run())
            except (Exception, SystemExit) as error:
                self.fail(describe_error(error))
                return
            self._fingerprint().record(self.folder, [OUTCOME_FILE])
            shutil.rmtree(self.folder / "state", ignore_errors=True)

    @property
    def _scored_tasks(self) -> tuple[str, ...]:
        return self.protocol.tasks if self.protocol.is_any_feeder else (self.task,)

    def _failed(self, cause: str) -> list[Outcome]:
        return [Outcome(task, self.seed, error=cause) for task in self._scored_tasks]

    def _run(self) -> list[Outcome]:
        trial = Trial(self.task, self.seed or 0, self.protocol)
        with seeded(trial.seed, ()), trial.training():
            policy = self.algorithm.policy(trial, self.folder, partial(self._fingerprint().record, self.folder))
            cpu_seconds = trial.stopwatch.elapsed()["cpu_seconds"]
        if policy is None:
            raise ValueError("The function returned nothing. It must return the trained policy.")
        trial.add_point(policy)
        return [self._scored_on(task, policy, trial, cpu_seconds) for task in self._scored_tasks]

    def _scored_on(self, task: str, policy: Any, trial: Trial, cpu_seconds: float) -> Outcome:
        play = partial(scored, policy, task, self.protocol.split, self.protocol.episodes)
        figures, caveats = play()
        return Outcome(
            task=task,
            seed=self.seed,
            scores=figures | {shift: play(shift).figures["safe_score"] for shift in SHIFTS},
            curve=trial.curve,
            steps=trial.steps_used,
            declared_steps=trial.declared_steps,
            knows_model=knows_model(policy, trial.controls),
            cpu_seconds=round(cpu_seconds, 1),
            settings=self.settings,
            caveats=caveats,
        )

    def _write(self, outcomes: list[Outcome]) -> None:
        first, *further = map(asdict, outcomes)
        content = json.dumps({"format": FORMAT, "outcome": first, "further": further}, allow_nan=False)
        write_atomically(self.folder / OUTCOME_FILE, content + "\n")

    def _fingerprint(self) -> Fingerprint:
        """A task's id fixes its microgrid and its weather."""
        rules = {key: value for key, value in asdict(self.protocol).items() if key not in ("tasks", "seeds")}
        own = {f"settings.{key}": value for key, value in self.settings.items()}
        code = self.algorithm.code
        return replace(code, settings=code.settings | rules | own | {"mgrestore's version": __version__})
