"""The code in the README, the tutorials and the scoring pages runs as it is written, but on two episodes."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from stable_baselines3 import PPO

from mgrestore_agents.benchmark import comparison, evaluation
from mgrestore_agents.benchmark.task import make_task
from mgrestore_agents.suite.protocol import PRESETS
from mgrestore_cli import scoring, settings
from mgrestore_cli.main import main
from mgrestore_env import SUITE, Codec, load_microgrid

ROOT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("tutorial-rl", "tutorial-power", "suite", "benchmark-your-agent", "scores")),
    *(f"docs/{name}.md" for name in ("restore", "any-feeder", "datasets")),
]
# These take minutes, and have tests of their own, so only their keys and values are checked here.
SLOW = ("demo", "reproduce", "train")


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))


def run_python(code, session):
    """A block whose first line is `# name.py` is that file. The others go on from each other, as in a notebook."""
    if named := re.match(r"# (\w+\.py)\n", code):
        Path(named[1]).write_text(code, encoding="utf-8")
    else:
        exec(code, session)


def run_shell(line):
    program, *words = shlex.split(line, comments=True) or [""]
    if program == "make":
        assert all(re.search(rf"(?m)^{target}:", (ROOT / "Makefile").read_text()) for target in words), line
    elif Path(program).name == "mgrestore" and words[0] in SLOW:
        keys = [word for word in words[1:] if word != "-m"]
        settings.load(words[0], [key.partition(",")[0] if "-m" in words and "[" not in key else key for key in keys])
    elif Path(program).name == "mgrestore":
        assert main(words + ["hydra.launcher.n_jobs=1"] * ("-m" in words)) == 0, line


@pytest.mark.parametrize("page", PAGES)
def test_the_code_on_the_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for module in (comparison, evaluation, scoring):
        monkeypatch.setattr(module, "make_task", lambda microgrid, episodes, *rest: make_task(microgrid, 2, *rest))
    learn = PPO.learn
    monkeypatch.setattr(PPO, "learn", lambda model, steps, **keys: learn(model, 1, **keys))  # one batch
    small = replace(
        PRESETS["quick"], tasks=SUITE[:1], steps=65_000 if "tutorial" in page else 7000, episodes=2, curve_episodes=2
    )
    monkeypatch.setitem(PRESETS, "quick", small)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    session = {"__name__": "__main__"}
    assert "python" in dict(blocks(page))
    for language, code in blocks(page):
        if language == "python":
            run_python(code, session)
        elif language in ("sh", "bash"):
            for line in re.split(r"\n|&&", code.replace("\\\n", " ")):
                run_shell(line)
    assert "failed" not in capsys.readouterr().out.lower()
    for report in re.findall(r"`([\w-]+/report\.html)`", (ROOT / page).read_text(encoding="utf-8")):
        assert Path(report).stat().st_size > (1e4 if "plan" in report else 1e5)  # a plan holds no plotting library


@pytest.mark.parametrize(
    "page", ["README.md", "CONTRIBUTING.md", *(f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md")))]
)
def test_links_lead_to_files_that_exist(page):
    text = re.sub(r"(?ms)^```.*?^```", "", (ROOT / page).read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", text)
    assert [target for target in targets if not (ROOT / page).parent.joinpath(target).exists()] == []


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/*.md")), ids=lambda page: page.name)
def test_the_site_lists_each_page_and_the_source_files_that_it_names_exist(page):
    assert f": {page.name}\n" in (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    paths = re.findall(r"`((?:agents|examples|feeders|mgrestore_env|tools)/[\w/.]*)`", page.read_text(encoding="utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    homes = [
        ROOT,
        ROOT / "mgrestore_env",
        ROOT / "mgrestore_env/readers",
        ROOT / "agents",
        ROOT / "agents/optimisation",
    ]
    paths = re.findall(r"`(\w+/[\w/.]*)`", text)
    assert len(paths) > 20
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_the_damaged_feeders_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_python(blocks("docs/damage.md")[0][1], {})
    assert "True" in capsys.readouterr().out


def test_the_environments_pages_name_every_block():
    text = "".join((ROOT / f"docs/{page}.md").read_text(encoding="utf-8") for page in ("environment", "damage"))
    codec = Codec(load_microgrid("case33-damaged"))
    blocks = [*codec.action_layout, *codec.observation_layout, *codec.constraint_layout]
    assert [name for name in blocks if f"`{name}`" not in text] == []
