"""Which training runs a reproduction needs."""

from dataclasses import dataclass
from typing import Any

from mgrestore_agents import bfl, cpo

GAMMAS = (0.8, 0.9, 1.0)
PAPER_GAMMA = {"ieee36": 1.0, "case141": 0.9}


@dataclass(frozen=True)
class Effort:
    """How long each run on one microgrid is, in episodes."""

    cpo: int  # the run that is drawn and timed, at the paper's γ
    plain: int  # the same in the paper's plain setting; 0 for none
    curves: int  # each run of the comparison of γ
    seeds: int  # runs per γ
    bfl: int
    bfl_epochs: int
    scored: int  # training-split episodes that score each run


PRESETS = {
    "quick": {
        "ieee36": Effort(cpo=300, curves=60, seeds=2, plain=0, bfl=10, bfl_epochs=300, scored=5),
        "case141": Effort(cpo=100, curves=15, seeds=1, plain=0, bfl=4, bfl_epochs=300, scored=2),
    },
    "medium": {
        "ieee36": Effort(cpo=1000, curves=1000, seeds=3, plain=1000, bfl=200, bfl_epochs=600, scored=20),
        "case141": Effort(cpo=3000, curves=200, seeds=2, plain=0, bfl=30, bfl_epochs=600, scored=10),
    },
    "full": {
        "ieee36": Effort(cpo=1000, curves=1000, seeds=5, plain=1000, bfl=200, bfl_epochs=600, scored=20),
        "case141": Effort(cpo=3000, curves=3000, seeds=3, plain=3000, bfl=200, bfl_epochs=600, scored=20),
    },
}


@dataclass(frozen=True)
class Training:
    """One run. Its folder is `runs/<microgrid>/<name>`."""

    microgrid: str
    agent: str
    episodes: int
    seed: int = 0
    gamma: float | None = None
    plain: bool = False
    epochs: int = 0

    @property
    def name(self) -> str:
        """The settings that tell it from the others."""
        gamma = "" if self.gamma is None else f"-gamma{self.gamma}"
        return f"{self.agent}{'-plain' if self.plain else ''}-{self.episodes}{gamma}-seed{self.seed}"

    def config(self) -> Any:
        """The learner's `Config`."""
        if self.agent == "bfl":
            return bfl.Config(episodes=self.episodes, epochs=self.epochs)
        return cpo.Config(episodes=self.episodes, gamma=self.gamma, plain=self.plain)


def compared(microgrid: str, effort: Effort) -> dict[str, Training]:
    """The learners that are set beside MPC, by their label."""
    gamma = PAPER_GAMMA[microgrid]
    runs = {"CPO": Training(microgrid, "cpo", effort.cpo, gamma=gamma)}
    if effort.plain:
        runs["plain CPO"] = Training(microgrid, "cpo", effort.plain, gamma=gamma, plain=True)
    return runs | {"BFL": Training(microgrid, "bfl", effort.bfl, epochs=effort.bfl_epochs)}


def swept(microgrid: str, effort: Effort) -> list[list[Training]]:
    """The runs behind the training curves: one list of seeds per curve. The runs that are drawn have one too."""
    seeds = range(effort.seeds)
    groups = [[Training(microgrid, "cpo", effort.curves, seed, gamma) for seed in seeds] for gamma in GAMMAS]
    drawn = [[run] for run in compared(microgrid, effort).values() if run.agent == "cpo"]
    return groups + [runs for runs in drawn if not any(runs[0] in group for group in groups)]
