"""Files written by the first release open in every later one."""

import io
import json
import pickle

import numpy as np
import pytest
import strewn
from archive.make_fixtures import CASES, FOLDER, answers
from archive.tampering import unpack
from strewn._base.records import Record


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
    manifests = json.dumps([unpack(path.read_bytes())[0] for path in FOLDER.glob("*.npz")])
    models = [name for name in dir(strewn) if hasattr(getattr(strewn, name), "fit")]
    assert models and not [name for name in models if f'"model": "{name}"' not in manifests]
    assert not [tag for tag in Record.kinds if f'"record": "{tag}"' not in manifests]
