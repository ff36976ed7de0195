"""Ray's settings, on stand-ins for its modules. tests/integrations/test_ray.py checks the real one's sockets."""

import os
import sys
from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest
from omegaconf import OmegaConf

from mgrestore_cli.launchers import launcher_settings

CLUSTERS = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"


@pytest.fixture
def ray(monkeypatch, tmp_path):
    """An imported Ray, in a shell that names a cluster and allows usage reports."""
    server = Mock()
    ray = SimpleNamespace(ENABLE_RAY_CLUSTER=True, Node=SimpleNamespace(start_api_server=server), server=server)
    for module in ("ray._private.ray_constants", "ray._private.node"):
        monkeypatch.setitem(sys.modules, module, ray)
    shell = {"RAY_ADDRESS": "localhost:1", "RAY_USAGE_STATS_ENABLED": "1", CLUSTERS: "1"}
    with patch.dict(os.environ, shell, HOME=str(tmp_path), USERPROFILE=str(tmp_path)):
        yield ray


def added_to_init(**init):
    overrides, _ = launcher_settings(OmegaConf.create({"ray": {"init": {"address": None} | init, "remote": {}}}), 2)
    return OmegaConf.from_dotlist([text.removeprefix("++hydra.launcher.ray.init.") for text in overrides])


@pytest.mark.parametrize("address", [None, "local"])
def test_a_new_instance_stays_on_loopback_and_asks_nobody(ray, address):
    assert added_to_init(address=address) == {"address": "local", "resources": {"TPU": 0}, "include_dashboard": False}
    assert (os.environ[CLUSTERS], os.environ["RAY_USAGE_STATS_ENABLED"], ray.ENABLE_RAY_CLUSTER) == ("0", "0", False)
    assert "RAY_ADDRESS" not in os.environ
    ray.Node.start_api_server(include_dashboard=False)
    ray.server.assert_not_called()


@pytest.mark.parametrize("address", ["auto", "localhost:2"])
def test_a_cluster_that_is_named_is_joined_as_it_is(ray, address):
    assert added_to_init(address=address) == {}
    assert (os.environ["RAY_ADDRESS"], os.environ[CLUSTERS], ray.ENABLE_RAY_CLUSTER) == ("localhost:1", "1", True)


def test_the_dashboard_starts_only_where_it_would_ask_nobody(ray, tmp_path):
    with pytest.raises(ValueError, match="Create that file"):
        added_to_init(include_dashboard=True)
    (tmp_path / "ray_bootstrap_config.yaml").touch()
    assert added_to_init(include_dashboard=True).include_dashboard is True
    assert ray.Node.start_api_server is ray.server and not ray.ENABLE_RAY_CLUSTER
