import sys
import textwrap
from dataclasses import replace

import pytest

import mgrestore_env as mg


@pytest.fixture(scope="session")
def short():
    """ieee36-storm for four hours, whose bounds are quick to solve."""
    return replace(mg.load_microgrid("ieee36-storm"), name="short", steps=4)


@pytest.fixture
def user_files(tmp_path, monkeypatch):
    """`user_files({path: code})` fills the current folder, a new one, with a user's modules."""
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, code in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(textwrap.dedent(code))

    yield write
    for name in [name for name in sys.modules if name.partition(".")[0] == "agents"]:
        del sys.modules[name]


@pytest.fixture(scope="session")
def steady():
    """`steady(pickup)`: a factory whose agent holds that pickup on the batteries. On `short`, up to 0.25 is safe."""

    def factory(pickup):
        def make(env):
            demand = env.unwrapped.microgrid.demand_kw * pickup
            action = env.unwrapped.encode_action(pickup=pickup, storage_kw=0.45 * demand)
            return lambda obs: action

        return make

    return factory
