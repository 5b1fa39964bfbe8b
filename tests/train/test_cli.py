import re
import sys
import tomllib
from pathlib import Path

import pytest

import jaspa_env
import policies
from policies.evaluation.settings import differences, scenario_settings

SMALL = "bench --policies closest --episodes 2 --steps 2 --no-bound"


def test_list_names_everything(jaspa):
    status, out, _ = jaspa("list")
    assert status == 0
    assert {*jaspa_env.SCENARIOS, *policies.NAMES, "exclusive"} <= set(out.replace(",", " ").split())
    lines = [line.split(maxsplit=1) for line in out.partition("\nAll policies\n")[2].splitlines()[1:]]
    summaries = dict(lines[: len(policies.NAMES)])
    assert tuple(summaries) == policies.NAMES and len(set(summaries.values())) == len(summaries)
    assert "event A3" in summaries["hysteresis"] and summaries["max-weight"].startswith("Central.")


def test_list_and_the_manual_lead_with_the_same_scenarios_and_policies(jaspa):
    first = jaspa("list").out.partition("\nCompare your policy")[0].replace(",", "").strip().splitlines()[2:]
    listed = [[name, *rest] for name, _, _, *rest in map(str.split, first)]
    page = (Path(__file__).parents[2] / "docs/getting-started/choosing.md").read_text(encoding="utf-8")
    rows = [re.findall(r"`(.*?)`", line) for line in page.partition("\n## ")[0].splitlines() if line.startswith("|")]
    assert listed == rows[2:] and listed[0][:2] == ["paper-20x4", "boosted"]


@pytest.mark.parametrize("name", policies.NAMES)
def test_list_explains_every_option_of_a_policy(jaspa, name):
    text = jaspa(f"list {name}").out
    assert text.startswith(f"{name}: ") and f"power rule: {policies.native_power(name)}" in text
    assert name != "best-response" or re.search(r"\ncost +0 +The bit/s.*\ninertia +0 +The probability", text)


@pytest.mark.parametrize("name", jaspa_env.SCENARIOS)
def test_list_shows_a_scenario_as_a_file_to_start_from(jaspa, name):
    Path("mine.toml").write_text(jaspa(f"list {name}").out, encoding="utf-8")
    assert not differences(*(scenario_settings(jaspa_env.load_scenario(each)) for each in (name, "mine.toml")))


def test_a_path_that_is_nearly_a_policy_gets_the_right_one(jaspa):
    Path("runs/s0").mkdir(parents=True)
    Path("runs/s0/policy.npz").touch()
    Path("ppo.zip").touch()
    assert f'Name them all, as "{Path("runs/s*")}"' in jaspa("bench --policies runs").error
    assert "Did you mean ppo.zip?" in jaspa("bench --policies ppo").error


def test_version_and_help(jaspa):
    assert jaspa("--version").out == f"jaspa-env {jaspa_env.__version__}\n"
    assert jaspa("") == jaspa("--help")
    assert {"bench", "train", "reproduce", "render", "list"} <= set(jaspa("-h").out.split())


def test_help_loads_no_heavy_library_and_no_file_of_the_user(shell):
    status, _, imports = shell("--help", start=("-X", "importtime", "-m", "jaspa_env"))
    assert status == 0
    assert not {"torch", "matplotlib", "ray"} & set(imports.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("list jspa", "Did you mean 'jaspa'?"),
        ("bnch", "Did you mean 'bench'?"),
        ("bench --episode 3", "--episodes"),
        ("bench --episodes x", "--episodes"),
        ("bench --episodes 0", "--episodes must be"),
        ("bench --seed -1", "--seed must be"),
        ("bench --policies jaspa,closet", "Did you mean 'closest'?"),
        ("bench --policies jaspa:cots=3", "Did you mean 'cost'?"),
        ("bench --policies ,", "no policy"),
        ("bench --policies missing.npz", "missing.npz"),
        ("bench --reference jaspar", "Did you mean 'jaspa'?"),
        ("bench --scenario paper-20x5", "Did you mean 'paper-20x4'?"),
        ("bench --scenario missing.csv", "missing.csv"),
        ("bench --power exclusiv", "Did you mean 'exclusive'?"),
        ("bench --aps 9 --channels 8", "channels"),
        ("bench --switch-cost nan", "switch_cost"),
        ("bench --set aera=3", "Did you mean 'area'?"),
        ("bench --set area", "KEY=VALUE"),
        ("bench --set area=wide", "area must be"),
        ("bench --set n_users=3 --users 4", "twice"),
        ("bench --set mobilty.speed=3", "Did you mean 'mobility'?"),
        ("bench --ap-columns 1-3", "survey"),
        *((f"{name} --steps 1000000000", "limit of 10,000,000") for name in ("bench --episodes 1", "train", "render")),
        ("train --also mobile:max_cycles=1000000000", "limit of 10,000,000"),
        ("train --steps 9000000 --validation-episodes 100", "limit of 8 GiB"),
        ("bench --steps 9000000", "limit of 8 GiB"),
        ("bench --sweep max_cycles=5,1000000000", "limit of 10,000,000"),
        ("bench --sweep n_user=3,4", "Did you mean 'n_users'?"),
        ("bench --sweep n_users=3,0", "At n_users=0"),
        ("bench --sweep n_users=3,3", "all differ"),
        ("bench --sweep n_users=", "needs a list"),
        ("bench --sweep n_users=3,4 --users 5", "both swept and set"),
        ("bench --sweep n_users=3 --sweep n_users=4", "twice"),
        ("train --seeds 4-0", "--seeds takes"),
        ("train --seeds 0,1,0", "--seeds takes"),
        ("train --seeds 0-999999999", "--seeds takes"),
        ("train --seeds 0-4 --seed 1", "Leave one out"),
        ("list hetnet_traffic", "Did you mean 'hetnet-traffic'?"),
        ("bench --set load=2e6", "Did you mean 'traffic'?"),
        ("bench --set traffic=2e6", "--set traffic.SETTING=VALUE"),
        ("bench --policies jaspa closest", "commas and no spaces"),
        ("bench --policies itlinq", "Choose a scenario for APs"),
        ("bench --policies learned-highway", "cannot play the scenario paper-20x4. It is for another link"),
        ("bench --suite v3 --tasks highway --policies learned-scheduled", "--tasks or POLICY@TASKS"),
        ("report missing", "holds no results"),
        ("bench --jobs 0", "--jobs"),
        ("bench --jobs 2 --ray auto", "Leave one out"),
        ("bench --resume --overwrite", "Leave one out"),
        ("reproduce --figures 8", "Unknown figure"),
        ("reproduce --networks 0", "--networks"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(jaspa, line, words):
    assert words in jaspa(line).error
    assert not list(Path().iterdir())


def test_a_folder_that_cannot_be_made_is_one_line(jaspa):
    Path("file").touch()
    assert "is a file" in jaspa(f"{SMALL} --out file").error
    assert "file" in jaspa(f"{SMALL} --out file/below").error


def test_a_missing_extra_names_its_install_command(jaspa, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert 'pip install ".[ray]"' in jaspa("bench --ray auto").error


def test_flags_reach_the_scenario(quick):
    flags = "--users 5 --aps 2 --channels 6 --power exclusive --reward fair --observation raw --switch-cost 0.5"
    sets = "--set area=20 --set noise=.5 --set max_power=[1,2,3,4,5] --set name=7 --set placement=hotspot"
    assert "5 users, 2 APs, 6 channels" in quick(f"{SMALL} {flags} {sets} --set feedback.delay=2 --out out").out
    saved = tomllib.loads(Path("out/scenario.toml").read_text())
    expected = {"power": "exclusive", "reward": "fair", "observation": "raw", "switch_cost": 0.5, "max_cycles": 2}
    assert saved | expected | {"area": 20, "noise": 0.5, "max_power": [1, 2, 3, 4, 5], "name": "7"} == saved
    assert (saved["placement"]["type"], saved["feedback"]["delay"]) == ("hotspot", 2)


def test_a_surveys_columns_are_printed_and_can_be_chosen(quick, inputs):
    out = quick(f"{SMALL} --scenario inputs/survey.csv --ap-columns AP1,AP3 --out first").out
    assert "(AP1, AP3)" in out and "Left out" in out and "Mbit/s" in out
    assert "(AP1, AP3)" in quick(f"{SMALL} --scenario first/scenario.toml --file-option not_heard=-80").out


def test_a_policy_file_imports_the_users_own_train(quick):
    Path("train.py").write_text("from policies.scripted.simple import Closest as Net\n")
    Path("mine.py").write_text("from train import Net\n")
    ours = sys.modules["train"]
    assert quick(f"{SMALL} --policies mine.py:Net,train.py:Net").status == 0
    assert sys.modules["train"] is ours
