"""Files written by the first release open in every later one."""

import io
import json
import pickle

import numpy as np
import pytest
import strewn
from archive.make_fixtures import CASES, FOLDER, answers
from archive.tampering import unpack
from samples import DATA
from strewn._base.records import Record
from strewn._base.tags import KINDS
from strewn._cli import main


@pytest.mark.parametrize("name", CASES)
def test_an_old_file_gives_its_old_answers_and_saves_and_pickles_again(name):
    model = strewn.load(FOLDER / f"{name}.npz")
    recorded = json.loads((FOLDER / f"{name}.json").read_text())
    model.save(again := io.BytesIO())
    for copy in (model, strewn.load(again), pickle.loads(pickle.dumps(model))):
        found = answers(copy, recorded["asked"])
        for what, expected in recorded["answers"].items():
            np.testing.assert_allclose(found[what], expected, rtol=1e-7, atol=1e-9, err_msg=what)
    assert model.summary().startswith(type(model).__name__)


def test_every_model_and_record_has_a_file():
    manifests = json.dumps([unpack(path.read_bytes())[0] for path in [*FOLDER.glob("*.npz"), FOLDER / "tiled/outline"]])
    models = [name for name in dir(strewn) if hasattr(getattr(strewn, name), "fit") and name != "Tiled"]  # a folder
    assert models and not [name for name in models if f'"model": "{name}"' not in manifests]
    records = [tag for tag, kind in KINDS.items() if issubclass(kind, Record)]
    assert records and not [tag for tag in records if f'"record": "{tag}"' not in manifests]


def test_the_command_line_still_finds_its_notes(capsys):
    assert main(["predict", str(FOLDER / "command-line/cobar.npz"), str(DATA / "cobar.csv")]) == 0
    heading, *rows = capsys.readouterr().out.splitlines()
    assert heading == "x,y,ore1"
    expected = [0.9839646667648392, 0.8500812567674758, 0.9569965418326047]
    assert [float(row.split(",")[2]) for row in rows[:3]] == pytest.approx(expected, rel=1e-9)
