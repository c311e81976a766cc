import numpy as np
import pytest
from shepard import recorded
from strewn import sheppack

FITS = {
    "qshep2": ("x y f nq nw nr", {"val": sheppack.qs2val, "grd": sheppack.qs2grd}),
    "qshep3": ("x y z f nq nw nr", {"val": sheppack.qs3val, "grd": sheppack.qs3grd}),
    "cshep2": ("x y f nc nw nr", {"val": sheppack.cs2val, "grd": sheppack.cs2grd, "hes": sheppack.cs2hes}),
}


def fit(routine, case):
    """The fit's outputs by name, and a function that gives the evaluators' for some of the points."""
    if routine in FITS:
        inputs = [case[key] for key in FITS[routine][0].split()]
        result = getattr(sheppack, routine)(*inputs)

        def evaluate(which):
            points = [case[key][which] for key in ("px", "py", "pz") if key in case]
            found = {}
            for name, evaluator in FITS[routine][1].items():
                got = evaluator(*points, *inputs[:-3], case["nr"], *result[:-1])
                found |= {"val": got} if name == "val" else {f"{name}_{k}": v for k, v in got._asdict().items()}
            return found

        return result._asdict(), evaluate
    x, f = case["x"], case["f"]
    if routine == "qshepm":
        rmax, ier, state = sheppack.qshepm(x, f, case["nq"], case["nw"], case["nr"])
        outputs = {"rmax": rmax, "ier": ier, **state._asdict()}
        return outputs, lambda which: {"val": sheppack.qsmval(case["p"][:, which], x, f, case["nr"], rmax, state)}
    planes = sheppack.ripple(x, f) if routine == "ripple" else sheppack.lshep(x, f, routine == "rlshep")

    def evaluate(which):
        return dict(zip(("val", "val_ier"), sheppack.lshepval(case["xp"][:, which], x, f, *planes[:2]), strict=True))

    return planes._asdict(), evaluate


def test_every_case_is_there():
    assert len(recorded.NAMES) == 51


@pytest.mark.parametrize("name", recorded.NAMES)
def test_recorded_case(name, vector_variant):
    case = recorded.load(name)
    outputs, evaluate = fit(name.split("_")[0], case)
    if "a" not in case:
        assert outputs.pop("ier") == case["ier"]
        assert not any(np.any(output) for output in outputs.values())
        return
    recorded.assert_matches(case, outputs)
    together = evaluate(slice(None))
    recorded.assert_matches(case, together)
    for point in range(0, len(case["val"]), 7):
        assert evaluate(point) == {key: column[point] for key, column in together.items()}
