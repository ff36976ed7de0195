"""The `mgrestore` command.

A subcommand is a module here with a dataclass `Config` and `run(config)`, and its defaults in `conf/<name>.yaml`.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

COMMANDS = {
    "demo": "run the shipped agents and draw a restoration",
    "list": "show the microgrids, tasks and agents",
    "suite": "train and score algorithms under the standard protocol",
    "evaluate": "score one agent against the perfect-foresight bound",
    "benchmark": "compare agents, yours included, in one report",
    "train": "train an agent, or sweep its settings with -m",
    "dataset": "log an agent's episodes as a Minari data set",
    "reproduce": "regenerate the paper's figures and table",
    "new": "write a microgrid file for your own feeder",
    "check": "validate, summarise and draw a microgrid",
    "restore": "play a storm, and write a plan that can be handed over",
}
SWEEPING = ("benchmark", "evaluate", "restore", "train")
USER_ERRORS = (ValueError, OSError, MemoryError, ModuleNotFoundError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    print_any_letter()
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 0 if arguments.help else 2
    try:
        return _dispatch(arguments) or 0
    except USER_ERRORS as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        cause = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
        print(f"mgrestore {arguments.command}: {cause}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"\nmgrestore {arguments.command}: interrupted.", file=sys.stderr)
        return 130


def print_any_letter() -> None:
    """Escape the letters that the output cannot encode. Windows gives a redirected one a code page that has no γ."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _dispatch(arguments: argparse.Namespace) -> int | None:
    from mgrestore_cli import settings  # Hydra is slow to import, and `mgrestore --help` can do without

    name, overrides = arguments.command, arguments.overrides
    if arguments.help:
        print(settings.manual(name, overrides))
    elif arguments.cfg:
        print(settings.as_yaml(name, overrides), end="")
    elif arguments.multirun and name == "suite":
        return settings.command(name).launch(overrides)
    elif arguments.multirun:
        if name not in SWEEPING:
            raise ValueError(f"--multirun works with {', '.join(SWEEPING)} and suite.")
        return import_module("mgrestore_cli.sweep").sweep(name, overrides)
    else:
        status = settings.command(name).run(settings.load(name, overrides))
        return status if isinstance(status, int) else None
    return None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mgrestore",
        usage="mgrestore COMMAND [-m] [key=value ...]",
        description="commands:\n" + "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items()),
        epilog="`mgrestore COMMAND --help` lists a command's keys. HYDRA_FULL_ERROR=1 shows an error's traceback.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
        allow_abbrev=False,
    )
    parser.add_argument("command", nargs="?", choices=COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    parser.add_argument("overrides", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("-h", "--help", action="store_true", help="show this help, or a command's")
    parser.add_argument("-m", "--multirun", action="store_true", help="run every combination of key=a,b,c")
    parser.add_argument("-c", "--cfg", choices=["job"], help="print the settings and stop")
    parser.add_argument("--version", action="version", version=f"mgrestore {version('mgrestore')}")
    return parser


if __name__ == "__main__":
    sys.exit(main())
