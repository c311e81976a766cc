"""Rings on a coarse lattice, which often touch, cross or double back: refused, or a true region."""

import numpy as np
from strewn import InputError
from strewn._data.frame import Frame
from strewn._data.polygons import read_region
from strewn._models.histospline.regions import Regions

FRAME = Frame(np.zeros(2), np.ones(2), 8.0)


def case(random: np.random.Generator) -> None:
    rings = [random.integers(0, 6, (random.integers(2, 8), 2)) for _ in range(random.choice([1, 1, 2, 3]))]
    outlines = (
        rings,
        {"type": "Polygon", "coordinates": rings},
        {"type": "MultiPolygon", "coordinates": [[r] for r in rings]},
    )
    try:
        region = read_region(outlines[random.integers(3)], "X")
    except InputError:
        return
    region.check()
    winding = region.winding(random.uniform(0, 5, (400, 2)))
    assert set(winding.tolist()) <= {0, 1}
    assert abs(winding.mean() - region.area / 25) < 0.15
    assert region.contains(np.vstack([region.vertices, (region.vertices + region.ends) / 2])).all()
    regions = Regions([region], FRAME)
    assert np.isfinite(regions.sums(np.ones((1, 1)), region.vertices, 1, 1)).all()
    # The kernel lies between -1/(16 pi e) and zero at distances under one.
    means = np.append(regions.against_points(region.vertices, 1), regions.diagonal())
    assert ((means < 0) & (means > -1 / (16 * np.pi * np.e))).all()
