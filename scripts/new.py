"""Write a commented, runnable microgrid file for your own feeder.

The network may be MATPOWER (.m), pandapower (.json), OpenDSS (.dss) or a folder of CSV tables. Sources are placed and
sized so that restoration is possible but not free. Generators and storage in the network's file are among them. Without
weather of your own, the file uses the bundled year of wind and solar.

    mgrestore new network=case69.m out=my.yaml
    mgrestore new network=case33bw.m damage=true out=my.yaml
    mgrestore new network=generated:7 out=my.yaml
    mgrestore new network=grid.json island=58 weather=site.csv timezone=Europe/Berlin out=my.yaml
    mgrestore new network=master.dss solar_file=pv.csv demand_file=load.xlsx files.solar.timezone=UTC out=my.yaml
"""

import shlex
from dataclasses import dataclass
from pathlib import Path

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_cli.check import print_notes, summary
from mgrestore_env.description.checks import counted
from mgrestore_env.readers.generated import generate_microgrid, seed_in
from mgrestore_env.readers.proposal import Request, propose
from mgrestore_env.readers.proposal.yaml_text import GUESSED
from mgrestore_env.readers.text.files import locate


@dataclass
class Config(Request):
    """The keys of conf/new.yaml."""

    overwrite: bool = False


def run(config: Config) -> None:
    """Nothing is written unless the file reads back as a microgrid."""
    out = Path(config.out).expanduser()
    if out.is_dir() or out.suffix.lower() not in (".yaml", ".yml"):
        raise ValueError(f"out must name a .yaml file, such as my.yaml, not '{config.out}'.")
    if (seed := seed_in(config.network)) is not None:
        _save_generated(seed, config)
        return
    if out.resolve() in (locate(name).resolve() for name in (config.network, *config.paths.values())):
        raise ValueError(f"{out} is one of the inputs; choose another out.")
    if (out.exists() or out.is_symlink()) and not config.overwrite:
        raise ValueError(f"{out} exists. Choose another out, or add overwrite=true.")
    text, microgrid, remarks = propose(config)
    write_atomically(out, text)
    print("\n".join(summary(microgrid)))
    if guesses := text.count(GUESSED):
        remarks.append(f"Check the {counted(guesses, 'line')} of the file marked '{GUESSED}'.")
    print_notes([*microgrid.notes, *remarks])
    _say_next(out)


def _save_generated(seed: int, config: Config) -> None:
    usual = Config(config.network, config.out)
    if changed := [key for key, value in vars(config).items() if value != getattr(usual, key)]:
        raise ValueError(
            f"{config.network} is written as it is, so {changed[0]}= does not apply. Edit the file instead."
        )
    print("\n".join(summary(generate_microgrid(seed, save_as=config.out))))
    _say_next(Path(config.out).expanduser())


def _say_next(out: Path) -> None:
    print(f"Wrote {out}. Next: mgrestore check microgrid={shlex.quote(str(out))}")
