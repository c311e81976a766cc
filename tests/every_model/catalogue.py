"""Every model and solver, behind one face: sites in the plane in, one value out."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import strewn


@dataclass
class Entry:
    name: str
    kind: str
    settings: dict = field(default_factory=dict)
    degree: int = 1  # of the polynomials that it reproduces
    accuracy: float = 1e-7  # of two fits that should agree, for values of about 1
    lacks: tuple = ()  # the properties that do not apply

    def make(self, **settings):
        return getattr(strewn, self.kind)(**{**self.settings, **settings})

    def sites(self, X):
        return X

    def points(self, P):
        return P

    def values(self, y):
        return y

    def fit(self, X, y, sample_weight=None, **settings):
        return self.make(**settings).fit(self.sites(X), self.values(y), sample_weight)

    def predict(self, model, P, **options):
        return model.predict(self.points(P), **options)

    def surface(self, X, y, P, **settings):
        return self.predict(self.fit(X, y, **settings), P)

    @property
    def exact(self):
        """The settings that make it interpolate."""
        return {} if "smoothing" in self.lacks else {"smoothing": 0}


class Line(Entry):
    """Sees only the first coordinate."""

    def sites(self, X):
        return np.asanyarray(X)[:, :1]

    points = sites


class Table(Entry):
    def sites(self, X):
        X = np.asanyarray(X)
        return {"a": X[:, 0], "b": X[:, 1]}

    points = sites


class Areas(Entry):
    """Each site becomes a square, small beside the gaps between sites."""

    def sites(self, X):
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 1e-3 * np.ptp(X, axis=0).max()
        return [site + corners for site in X]


class Globe(Entry):
    """The unit square becomes 60 degrees of longitude and latitude."""

    def sites(self, X):
        return 60 * np.asanyarray(X)

    points = sites


class Wind(Globe):
    def values(self, y):
        return np.ma.column_stack([y, y]) if np.ma.isMaskedArray(y) else np.column_stack([y, y])

    def predict(self, model, P, **options):
        return np.asarray(super().predict(model, P, **options))[..., 0]


PLANE = ("shift", "rotation", "units", "collinear", "unlike axes")
SHEPARD = ("smoothing", "std")

ENTRIES = [
    Entry("thin-plate", "ThinPlateSpline", {"solver": "dense"}),
    Entry("order-3", "ThinPlateSpline", {"solver": "dense", "order": 3}, degree=2, accuracy=1e-6),
    Entry("iterative", "ThinPlateSpline", {"solver": "iterative"}, accuracy=1e-5, lacks=("rotation",)),
    Entry("knots", "ThinPlateSpline", {"knots": 50}, lacks=("interpolation",)),
    Entry("adaptive", "ThinPlateSpline", {"knots": "adaptive"}, lacks=("interpolation", "df")),
    Line("banded", "ThinPlateSpline", {"solver": "banded"}, lacks=("rotation", "collinear", "unlike axes", "grid")),
    Entry("natural", "NaturalNeighborSpline", {"solver": "cholesky"}, lacks=("rotation",)),
    Entry("natural-cg", "NaturalNeighborSpline", {"solver": "cg"}, accuracy=1e-5, lacks=("rotation",)),
    # With finitely many extra functions, the penalty only approaches the roughness over the window.
    Entry("window", "FiniteWindowSpline", accuracy=1e-6, lacks=("exact penalty",)),
    Entry(
        "multiquadric",
        "KernelSpline",
        {"kernel": "multiquadric"},
        accuracy=1e-6,
        lacks=("rotation",),
    ),
    Entry("matern", "KernelSpline", {"kernel": "matern"}, accuracy=1e-6, lacks=("rotation",)),
    Entry("tension", "KernelSpline", {"kernel": "tension", "solver": "iterative"}, accuracy=1e-5, lacks=("rotation",)),
    Globe("kernel-sphere", "KernelSpline", {"kernel": "power", "sphere": True, "null_basis": 0}, 0, lacks=PLANE),
    Entry("auto", "AutoSpline", degree=0, accuracy=1e-6, lacks=("rotation", "collinear", "unlike axes", "one kernel")),
    Areas("areal", "Histospline", lacks=("rotation", "rows")),
    Globe("sphere", "SphericalSpline", degree=0, lacks=PLANE),
    Wind("wind", "SphericalVectorSpline", degree=-1, accuracy=1e-5, lacks=(*PLANE, "gradient", "df")),
    Table("anova", "AnovaSpline", {"formula": "a * b"}, accuracy=1e-5, lacks=("rotation", "gradient", "unlike axes")),
    Table("anova-plane", "AnovaSpline", {"formula": "plane(a, b)"}, accuracy=1e-5, lacks=("gradient",)),
    *(
        Entry(
            f"shepard-{d}", "Shepard", {"degree": d}, degree=d, lacks=(*SHEPARD, "rotation") + ("collinear",) * (d == 0)
        )
        for d in range(4)
    ),
    Entry("huber", "Shepard", {"degree": 1, "robust": "huber"}, lacks=(*SHEPARD, "rotation")),
    Entry("ripple", "Shepard", {"degree": 1, "robust": "ripple"}, lacks=(*SHEPARD, "rotation")),
]


def every_model(*properties):
    """Runs a test on each entry that has all these properties."""
    entries = [entry for entry in ENTRIES if not set(properties) & set(entry.lacks)]
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)
