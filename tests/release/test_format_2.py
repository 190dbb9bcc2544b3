"""Runs that 0.2.0 made, with every later result. Never make them again.

Both studies are simulated. The programme has a site with no sizes, and one that was fitted alone.
The commands were `fit`, `diagnose`, `ppc`, `retro --peels 1`, `validate -n 2`, `forecast`, `plan`
and `detect`, with seed 1.
"""

import json
import shutil

import pandas as pd
import pytest
from release.surface import FORMAT_2

import ipm2
from ipm2.model.population import Replay
from ipm2.model.sites import SiteSlice
from ipm2.run.folder import open_run
from ipm2.study.programme import joint_part


@pytest.fixture(params=["one_site", "programme"])
def run(request, tmp_path):
    return shutil.copytree(FORMAT_2 / request.param, tmp_path / request.param)


def test_it_opens_whole_and_is_left_as_it_was(run):
    opened, stored = ipm2.open_run(run), FORMAT_2 / run.name
    means = pd.read_csv(stored / "summary.csv").set_index("parameter")["mean"]
    assert opened.draws[means.index].mean().to_numpy() == pytest.approx(means.to_numpy())
    for path in stored.rglob("*.*"):
        assert (run / path.relative_to(stored)).read_bytes() == path.read_bytes()


def test_today_s_mathematics_gives_one_site_s_draws_their_adults():
    run = open_run(FORMAT_2 / "one_site")
    assert Replay(run.study)(run.values).adults == pytest.approx(run.values["adults_by_size"])


@pytest.mark.parametrize("site", [0, 1])
def test_today_s_mathematics_gives_each_joint_site_s_draws_their_adults(site):
    run = open_run(FORMAT_2 / "programme")
    part = SiteSlice(joint_part(run.study), site)
    values = part.values(run.values)
    assert Replay(part.study)(values).adults.sum(axis=-1) == pytest.approx(values["adults"])


@pytest.mark.slow
def test_the_report_shows_every_stored_result(run):
    result = ipm2.report(run)
    commands = {part.command.split()[1] for part in result.missing}
    assert not commands & {"diagnose", "ppc", "retro", "validate", "forecast", "plan", "detect"}
    answer = json.loads((run / "plan.json").read_bytes())["answer"]
    page = result.page.read_text(encoding="utf-8")
    assert answer in page
    assert ("is no count" in page) == (run.name == "programme")  # whose plan goes by shares
