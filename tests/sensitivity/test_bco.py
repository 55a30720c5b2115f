import re

import numpy as np
import pytest

from herdtune.sensitivity import bco_study
from herdtune.sensitivity.bco import TABLE_8, noise_table
from herdtune.sensitivity.methods import Trial


def test_table_8_is_the_papers(shared):
    text = next((shared / "papers").glob("003_*")).read_text().split("**TABLE 8.**")[1]
    rows = re.findall(r"(-?\d\.\d{4})\t(\d\.\d{4})\t(\d+)\t(\d+)", text)[:25]
    printed = [(int(dogs), int(step), float(s1), float(st)) for s1, st, dogs, step in rows]
    assert [row[2:] for row in TABLE_8] == printed


@pytest.mark.slow
def test_smoke_study_has_every_part():
    study = bco_study(size="smoke", n_jobs=1, rng=0)
    assert study.table["S1_paper"].tolist() == [row[4] for row in TABLE_8]
    ours = study.table[["S1", "S1_conf", "ST", "ST_conf"]]
    assert np.isfinite(ours).all(axis=None)
    assert len(ours.drop_duplicates()) == 23  # the paper prints one row three times
    assert study.sound.names[2:4] == ["pop_size", "maxiter"]
    for display in (repr(study), study._repr_html_()):
        assert all(text in display for text in ("(a)", "-1.7585", "too small", "noise, n=16"))


def test_default_designs_with_a_known_response(monkeypatch):
    runs = []

    def respond(self, factors):
        runs.append(factors)
        return factors["pop_size"] + 1e-15 * factors["seed"]

    monkeypatch.setattr(Trial, "__call__", respond)
    study = bco_study(n_jobs=1, rng=0)
    matters = study.table["factor"] == "pop_size"
    assert study.table["ST"][matters].tolist() == pytest.approx([1] * 5, abs=0.35)
    assert study.table["ST"][~matters].max() < 1e-9
    assert study.sound.ST.tolist() == pytest.approx([0, 0, 1, 0, 0, 0], abs=0.1)

    table = runs[: 20 * 32 * 6]
    assert len({run["seed"] for run in table}) == len(table)
    assert {run["pop_size"] for run in table[: 32 * 6]} == set(range(21, 31))
    sound = [run for run in runs if isinstance(run.get("initial_time"), tuple)]
    assert len({run["seed"] for run in sound}) < 10


def test_noise_alone_gives_zero_and_one():
    """With outputs independent of the inputs, S1 has mean 0 and variance 2/n, and ST mean 1."""
    rng = np.random.default_rng(0)
    table = noise_table(rng.normal(size=5000), rng)
    row = table.loc["noise, n=256"]
    assert row[["S1 mean", "S1 sd", "ST mean"]].tolist() == pytest.approx(
        [0, (2 / 256) ** 0.5, 1], abs=0.01
    )
    assert row["S1 p"] < 0.001 < 0.05 < table.loc["noise, n=8", "S1 p"]
    assert table.loc["paper", ["S1 < -1", "ST > 1", "ST > 2"]].tolist() == [3 / 23, 12 / 23, 2 / 23]


def test_unknown_size():
    with pytest.raises(ValueError, match="size must be one of 'smoke', 'default', 'full'"):
        bco_study(size="huge")
