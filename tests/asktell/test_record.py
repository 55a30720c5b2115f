"""The record holds exactly the experiments that were run, whatever is done to it."""

import csv
import pickle
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from herdtune import Optimizer, read_checkpoint

PICK = st.integers(0, 99)
DIGITS = st.sampled_from([17, 15, 6, 3])
#: The first points are so close that they round alike.
STARTS = [[0.512341, 0.25], [0.512342, 0.25], [0.512343, 0.25]]


@dataclass
class Run:
    x: list
    value: float | None
    id: str | None = None


class Campaign(RuleBasedStateMachine):
    """The model is two lists: what was run, and what is out."""

    @initialize(stored=st.booleans())
    def begin(self, stored):
        self.folder = tempfile.TemporaryDirectory()
        self.sheet = Path(self.folder.name, "sheet.csv")
        self.path = Path(self.folder.name, "lab.db") if stored else None
        self.runs, self.out, self.count = [], [], 0
        self.optimizer = self.new()

    def teardown(self):
        if hasattr(self, "folder"):
            self.folder.cleanup()

    def new(self):
        options = {"method": "bsa", "pop_size": 5, "x0": STARTS, "concurrency": 3, "rng": 0}
        return Optimizer([(0, 1)] * 2, maxfev=500, checkpoint=self.path, **options)

    def measure(self, fails=False):
        self.count += 1
        return None if fails else float(self.count * 37 % 101)

    def tell(self, x, value, digits):
        """Return whether it was taken. Only a rounded row may be refused."""
        try:
            self.optimizer.tell([f"{number:.{digits}g}" for number in x], value)
        except ValueError as error:
            assert "ambiguous" in str(error) and digits < 15
            return False
        return True

    @rule(n=st.integers(1, 4))
    def ask(self, n):
        self.out += [x.tolist() for x in self.optimizer.ask(n)]

    @precondition(lambda self: self.out)
    @rule(pick=PICK, digits=DIGITS, fails=st.booleans())
    def run(self, pick, digits, fails):
        x, value = self.out[pick % len(self.out)], self.measure(fails)
        # A rounded failure beside another failure is that row again, for all that anyone can see.
        if self.tell(x, value, 17 if fails else digits):
            self.out.remove(x)
            self.runs.append(Run(x, value))

    @precondition(lambda self: self.runs)
    @rule(pick=PICK, digits=DIGITS)
    def tell_again(self, pick, digits):
        run = self.runs[pick % len(self.runs)]
        if not (digits < 15 and [float(f"{n:.{digits}g}") for n in run.x] in self.out):
            assert self.tell(run.x, run.value, digits)

    @precondition(lambda self: any(run.value is not None for run in self.runs))
    @rule(pick=PICK)
    def contradict(self, pick):
        sound = [run for run in self.runs if run.value is not None]
        with pytest.raises(ValueError, match=r"told already|ambiguous"):
            self.optimizer.tell(sound[pick % len(sound)].x, -1.0)

    @rule()
    def run_ones_own(self):
        self.runs.append(Run(self.somewhere(), self.measure()))
        self.optimizer.tell(self.runs[-1].x, self.runs[-1].value)

    def somewhere(self):
        return np.random.default_rng(self.measure() and self.count).random(2).tolist()

    @rule(data=st.data())
    def use_a_sheet(self, data):
        self.optimizer.write_sheet(self.sheet, 3)
        self.out += [x.tolist() for x in self.optimizer.pending[len(self.out) :]]
        header, *rows = csv.reader(self.sheet.read_text().splitlines())
        before = len(self.runs)
        for row, x in zip(rows, list(self.out), strict=True):
            assert [float(cell) for cell in row[1:3]] == pytest.approx(x, abs=1e-3)
            fate = data.draw(st.sampled_from(["run", "blank", "failed", "edited"]))
            if fate != "blank":
                row[1:3] = self.somewhere() if fate == "edited" else row[1:3]
                self.runs.append(
                    Run([*map(float, row[1:3])], self.measure(fate == "failed"), row[0])
                )
                row[3] = "failed" if fate == "failed" else self.runs[-1].value
                self.out.remove(x)
        if data.draw(st.booleans()):
            self.runs.append(Run(self.somewhere(), self.measure()))
            rows.append(["", *self.runs[-1].x, self.runs[-1].value])
        self.save(self.sheet, [header, *data.draw(st.permutations(rows))])
        assert self.optimizer.read_sheet(self.sheet) == len(self.runs) - before
        assert self.optimizer.read_sheet(self.sheet) == 0

    @precondition(lambda self: any(run.id for run in self.runs))
    @rule(pick=PICK, setting=st.booleans())
    def correct(self, pick, setting):
        known = [run for run in self.runs if run.id]
        run, path = known[pick % len(known)], self.sheet.with_name("mended.csv")
        if setting:
            run.x = self.somewhere()
        else:
            run.value = self.measure()
        value = "failed" if run.value is None else run.value
        self.save(path, [["id", "x0", "x1", "value"], [run.id, *run.x, value]])
        with pytest.warns(UserWarning, match="corrects"):
            assert self.optimizer.read_sheet(path) == 0

    def save(self, path, rows):
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)

    @rule(by_pickle=st.booleans())
    def reopen(self, by_pickle):
        twin = pickle.loads(pickle.dumps(self.optimizer))
        if self.path is None:  # Both go on in the same way.
            ahead = pickle.loads(pickle.dumps(self.optimizer)).ask(2)
            self.out += [x.tolist() for x in ahead]
            assert np.array_equal(self.optimizer.ask(2), ahead) and np.array_equal(
                twin.ask(2), ahead
            )
        self.optimizer = twin if by_pickle or self.path is None else self.new()

    @invariant()
    def the_record_is_the_list(self):
        with warnings.catch_warnings(action="error"):
            result = self.optimizer.result
        assert [x.tolist() for x in self.optimizer.pending] == self.out
        assert result.nfev == len(self.runs)
        if sound := [run for run in self.runs if run.value is not None]:
            assert result.fun == min(run.value for run in sound)
            assert result.x.tolist() in [run.x for run in sound if run.value == result.fun]
        if self.path and self.runs:
            table = read_checkpoint(self.path).fillna({"fun": -1})
            table = table[~table["superseded"]] if "superseded" in table else table
            expected = [[*run.x, -1 if run.value is None else run.value] for run in self.runs]
            assert sorted(table[["x0", "x1", "fun"]].to_numpy().tolist()) == sorted(expected)


TestCampaign = Campaign.TestCase
TestCampaign.settings = settings(max_examples=12, stateful_step_count=20, phases=[Phase.generate])
