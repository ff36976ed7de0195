"""Make the paper's Figures 3 to 5 and Table 3 again.

The folder `out` gets figure3, figure4 and figure5 (.png and .pdf), tables.md, results.json and every training run.
Run the same command again to resume where it stopped.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.out_folder import locked
from mgrestore_agents.files.stored import read_stored
from mgrestore_agents.reproduction.presets import PAPER_GAMMA, PRESETS
from mgrestore_agents.training import check_range

FORMAT = 1
RESULTS, TABLES = "results.json", "tables.md"
_WRITTEN = (TABLES, *(f"figure{number}.{kind}" for number in (3, 4, 5) for kind in ("png", "pdf")))


@dataclass
class Config:
    """The keys of conf/reproduce.yaml."""

    preset: str
    microgrids: list[str]
    workers: int | None
    out: str

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}, not {self.preset!r}.")
        if not self.microgrids or any(name not in list(PAPER_GAMMA) for name in self.microgrids):
            raise ValueError(f"microgrids must list one or both of {', '.join(PAPER_GAMMA)}, not {self.microgrids}.")
        check_range(self, "workers", at_least=1)


def run(config: Config) -> None:
    """Train what is not yet trained, then draw and tabulate."""
    with locked(config.out):
        _reproduce(config)


def _reproduce(config: Config) -> None:
    from mgrestore_agents.benchmark.plots import save_figure
    from mgrestore_agents.reproduction.figures import figures
    from mgrestore_agents.reproduction.study import study, train_all
    from mgrestore_agents.reproduction.summary import as_markdown, tabulate

    out = Path(config.out)
    header = {"format": FORMAT, "reproduction": config.preset}
    if not _holds(out, config.preset):
        write_atomically(out / RESULTS, json.dumps(header) + "\n")
    efforts = {name: PRESETS[config.preset][name] for name in config.microgrids}
    results = train_all(efforts, out, config.workers)
    studies = [study(name, effort, out, results) for name, effort in efforts.items()]
    pictures = {name: figure for one in studies for name, figure in figures(one).items()}
    for name, figure in pictures.items():
        save_figure(figure, out / name)
    tables = tabulate(studies)
    write_atomically(out / TABLES, as_markdown(tables))
    write_atomically(out / RESULTS, json.dumps(header | tables, indent=2) + "\n")
    print(as_markdown(tables))
    print(f"Wrote {', '.join((*pictures, TABLES, RESULTS))} to {out}")


def _holds(out: Path, preset: str) -> bool:
    """Whether `out` holds this reproduction already. Raises a ValueError if its files would replace anything else."""
    path = out / RESULTS
    if not path.exists():
        if taken := [name for name in _WRITTEN if (out / name).exists()]:
            raise ValueError(f"{out} already holds {taken[0]}; choose another out=.")
        return False
    stored = read_stored(path, "the result of mgrestore reproduce", FORMAT, reproduction=str)
    if stored["reproduction"] != preset:
        raise ValueError(f"{out} holds preset={stored['reproduction']!r:.40}, not {preset!r}; choose another out=.")
    return True
