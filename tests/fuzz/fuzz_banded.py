"""Few, repeated and wildly uneven sites through the univariate spline. Only hard cases may be refused."""

import warnings
from typing import Any

import numpy as np
import strewn


def case(random: np.random.Generator) -> None:
    n, order, c = int(random.integers(1, 30)), int(random.choice([1, 2, 2, 3, 5, 12])), int(random.choice([0, 0, 1, 2]))
    gaps = 10 ** random.uniform(random.choice([-9, -3, -0.1]), 0, n) * (random.random(n) > random.choice([0, 0.4]))
    x = np.cumsum(gaps) * 10 ** random.uniform(-5, 5)
    y = np.round(random.normal(size=(n, random.integers(1, 3))), random.choice([-1, 0, 9])) * 10 ** random.uniform(
        -9, 9
    )
    weights = 10 ** (random.uniform(-1, 1, n) * random.choice([0, 1, 6]))
    covariates = np.round(random.normal(size=(n, c)), random.choice([0, 9])) if c else None
    choices: list[dict[str, Any]] = [{"smoothing": rule} for rule in ("gcv", "gml", 0, 10 ** random.uniform(-300, 300))]
    choices.append({"df": order + c + random.random() * abs(n - order - c)})
    model = strewn.ThinPlateSpline(solver="banded", order=order, **choices[random.integers(len(choices))])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", strewn.StrewnWarning)
        try:
            model.fit(x, y, weights, covariates=covariates)
        except strewn.InputError:
            # Enough sites can always be fitted, unless a covariate is a polynomial or df is out of reach.
            well_apart = len(np.unique(np.round((x - x[0]) / (np.ptp(x) or 1), 3)))
            assert c or model.df is not None or order > 3 or well_apart <= order + 1
            return
        except strewn.SolverError:
            assert order > 3 or np.ptp(np.log10(weights)) > 2 or np.diff(np.unique(x)).min() < 1e-4 * np.ptp(x)
            return
        between = x + 0.3 * np.diff(x, append=2 * x[-1] - x[0])
        results = *model.predict(between, True, covariates=covariates), model.gradient(between), model.roughness_
        assert all(np.isfinite(result).all() for result in results)
        assert (model.leverage_ >= 0).all() and (model.leverage_ <= 1 + 1e-6).all()
        assert (model.df_ > order + c - 1e-5).all() and (model.roughness_ >= 0).all()
