"""What can be checked of the dashboards without Grafana or a cluster."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from itertools import product
from pathlib import Path

import pytest
import yaml

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARDS = DEPLOY / "grafana" / "dashboards"
NAMES = ["caches", "nodes", "overview", "writes"]


@pytest.fixture(params=NAMES)
def dashboard(request):
    return json.loads((DASHBOARDS / f"{request.param}.json").read_text())


@pytest.fixture
def panels(dashboard):
    return [panel for panel in dashboard["panels"] if panel["type"] != "row"]


@pytest.fixture
def datasource():
    path = DEPLOY / "grafana" / "provisioning" / "datasources" / "prometheus.yml"
    (only,) = yaml.safe_load(path.read_text())["datasources"]
    return only


def generate(*arguments):
    command = [sys.executable, "-m", "tricache_deploy.monitoring", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_committed_dashboards_are_the_generators_output(tmp_path):
    assert generate("--out", tmp_path).returncode == 0
    assert contents(tmp_path) == contents(DASHBOARDS)
    assert sorted(path.stem for path in tmp_path.iterdir()) == NAMES
    assert generate("--check").returncode == 0


def test_check_names_an_edited_dashboard_and_leaves_it_alone(tmp_path):
    folder = shutil.copytree(DASHBOARDS, tmp_path / "dashboards")
    (folder / "nodes.json").write_text("{}")
    done = generate("--check", "--out", folder)
    assert done.returncode == 1
    assert "nodes.json is out of date" in done.stderr
    assert (folder / "nodes.json").read_text() == "{}"


def test_a_missing_folder_is_a_wrong_call(tmp_path):
    done = generate("--out", tmp_path / "absent")
    assert done.returncode == 2
    assert "absent is not a folder" in done.stderr


def test_panels_fill_24_columns_with_no_overlap_and_no_gap(dashboard):
    cells = Counter()
    for panel in dashboard["panels"]:
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        assert min(width, height) > 0
        cells.update(product(range(x, x + width), range(y, y + height)))
    bottom = max(y for _, y in cells)
    assert cells == Counter(product(range(24), range(bottom + 1)))


def test_ids_titles_and_query_names_are_unique(dashboard, panels):
    ids = [panel["id"] for panel in dashboard["panels"]]
    assert len(set(ids)) == len(ids)
    assert len({panel["title"] for panel in panels}) == len(panels)
    for panel in panels:
        assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"]) > 0


def test_each_dashboard_has_its_own_uid_and_links_to_the_others():
    boards = [json.loads((DASHBOARDS / f"{name}.json").read_text()) for name in NAMES]
    assert [board["uid"] for board in boards] == [f"tricache-{name}" for name in NAMES]
    for board, other in product(boards, boards):
        assert board["links"][0]["tags"] == other["tags"] == ["tricache"]


def test_every_panel_is_described_and_every_number_has_a_unit(panels):
    for panel in panels:
        defaults = panel["fieldConfig"]["defaults"]
        assert panel["description"].endswith("."), panel["title"]
        assert defaults.get("unit") or defaults.get("mappings"), panel["title"]
        assert all(target["legendFormat"] for target in panel["targets"]), panel["title"]


def test_everything_names_the_provisioned_datasource(dashboard, panels, datasource):
    targets = [target for panel in panels for target in panel["targets"]]
    for user in [*panels, *targets, *dashboard["templating"].get("list", [])]:
        assert user["datasource"] == {"type": datasource["type"], "uid": datasource["uid"]}
    assert "${DS_" not in json.dumps(dashboard)


def test_every_range_is_grafanas_rate_interval(panels):
    for target in (target for panel in panels for target in panel["targets"]):
        assert target["expr"].count("[") == target["expr"].count("[$__rate_interval]")


def test_grafana_knows_the_scrape_interval(datasource):
    config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    assert datasource["jsonData"]["timeInterval"] == config["global"]["scrape_interval"]
