"""The whole example, which takes minutes."""

import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples/stable_baselines3_ppo.py"


def test_ppo_learns_its_way_to_a_safe_score_of_at_least_seven_tenths(tmp_path):
    done = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # Gymnasium says of every -v0 id that has a -v1 that it is out of date, as docs/microgrids.md tells users.
    assert [line for line in done.stderr.splitlines() if "Warning" in line and "-v0 is out of date" not in line] == []
    untrained, trained = (float(line.split()[-1]) for line in done.stdout.splitlines())
    assert trained > untrained + 0.25
    assert trained >= 0.7
