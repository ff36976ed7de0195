"""docs/api.md lists every public name, and nothing else."""

import ast
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

import mgrestore_agents
import mgrestore_env
from mgrestore_agents.registry import LEARNERS

ROOT = Path(__file__).parents[1]
# Rooms whose `__all__` serves only the rest of the project.
INTERNAL = ("apg.layer", "benchmark.plots", "checkpoints", "readers.generated", "readers.proposal")


def listed():
    names, module = {}, None
    for first, second in re.findall(r"(?m)^\| (`\S+` )?\| (.*) \|$", (ROOT / "docs/api.md").read_text("utf-8")):
        module = first.strip("` ") or module
        names.setdefault(module, set()).update(re.findall(r"`(\w+)`", second))
    return names


def exported(path):
    """Read, not imported, since some modules need libraries that conflict with ours."""
    for node in ast.parse(Path(path).read_text("utf-8")).body:
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "__all__":
            return set(ast.literal_eval(node.value))
    return None


@pytest.mark.parametrize(("module", "names"), listed().items())
def test_the_page_lists_what_a_module_exports(module, names):
    assert exported(find_spec(module).origin) == names


def test_the_page_lists_every_module_that_exports_and_every_learner():
    modules = {f"mgrestore_agents.{name}" for name in LEARNERS}
    for package, folder in (("mgrestore_env", "mgrestore_env"), ("mgrestore_agents", "agents")):
        for path in (ROOT / folder).rglob("*.py"):
            inner = ".".join(path.relative_to(ROOT / folder).with_suffix("").parts)
            inner = inner.removesuffix("__init__").rstrip(".")
            if exported(path) and inner not in INTERNAL:
                modules.add(f"{package}.{inner}".rstrip("."))
    assert modules == listed().keys()


def test_both_packages_have_the_same_version():
    assert mgrestore_env.__version__ == mgrestore_agents.__version__
    assert re.fullmatch(r"\d+\.\d+\.\d+", mgrestore_env.__version__)
