"""No two commands write to one folder."""

import os

import pytest

from mgrestore_agents.files.out_folder import locked
from mgrestore_cli import settings
from mgrestore_cli.main import main


@pytest.mark.parametrize("command", ["benchmark", "check", "demo", "evaluate", "train"])
def test_commands_that_start_in_the_same_second_get_their_own_folders(command):
    assert len({settings.load(command).out.rpartition("_")[2] for _ in range(5)}) == 5


@pytest.mark.parametrize(
    "line",
    [
        "benchmark overwrite=true",
        "check overwrite=true",
        "demo overwrite=true",
        "evaluate overwrite=true",
        "reproduce",
        "train",
        "evaluate -m lookahead=1,2",
    ],
)
def test_a_second_writer_to_a_named_folder_is_refused(line, tmp_path, capsys):
    with locked(tmp_path):
        assert main([*line.split(), f"out={tmp_path}"]) == 1
    assert "Another command is writing to" in capsys.readouterr().err
    assert os.listdir(tmp_path) == []
