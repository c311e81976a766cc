"""Pickle a model of every kind in tests/data/pickles-0.1, with its answers.

The files there were made by strewn 0.1.0, whose pickles name its private modules. To make them again, install that
release and run `python -m archive.make_pickles` from tests/.
"""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import strewn
from archive import own_code
from archive.make_fixtures import CASES, PLANE, TABLE, Y, answers, questions

FOLDER = Path(__file__).parents[1] / "data" / "pickles-0.1"


class Frame(dict):
    """Stands for a DataFrame."""

    @property
    def columns(self):
        return list(self)


def reloaded(model):
    model.save(file := io.BytesIO())
    return strewn.load(file)


MODELS = {name: fit for name, fit in CASES.items() if name not in ("natural-cg", "finite-window")} | {
    "natural-geometry": lambda: reloaded(CASES["natural-cg"]()),
    "finite-window-geometry": lambda: reloaded(CASES["finite-window"]()),
    "anova-table": lambda: reloaded(strewn.AnovaSpline("a", knots=Frame(a=TABLE["a"][:12])).fit(TABLE, Y)),
    "own-kernel": lambda: strewn.KernelSpline(own_code.cubic, null_basis=own_code.plane, df=12).fit(PLANE, Y),
    "own-matern": lambda: strewn.KernelSpline(own_code.OwnMatern(0.5), df=12).fit(PLANE, Y),
    "own-model": lambda: own_code.OwnSpline(df=12).fit(PLANE, Y),
}


def failure_of(call):
    try:
        call()
    except strewn.InputError as failure:
        return failure


def other_objects():
    """What else a program may have kept."""
    model = CASES["thin-plate"]()
    return {
        "curve": model.gcv_curve_,
        "summary": model.summary(),
        "kernel": strewn.kernels.Matern([1, 2], 2.5),
        "unfitted": strewn.Shepard(degree=1),
        "class": strewn.ThinPlateSpline,
        "function": strewn.load,
        "not fitted": failure_of(lambda: strewn.Shepard().predict(PLANE)),
        "not numbers": failure_of(lambda: model.predict(np.array([["a", "b"]]))),
    }


def main():
    FOLDER.mkdir(exist_ok=True)
    recorded = {}
    for name, fit in MODELS.items():
        model = fit()
        asked = questions(model)
        recorded[name] = {"asked": asked, "answers": answers(model, asked)}
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(model, 4))
    (FOLDER / "answers.json").write_text(json.dumps(recorded) + "\n")
    (FOLDER / "other-objects.pickle").write_bytes(pickle.dumps(other_objects(), 4))


if __name__ == "__main__":
    main()
