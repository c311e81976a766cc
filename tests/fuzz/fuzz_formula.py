"""Formulas, sound and mangled: each is parsed to the right terms or refused, and a few are fitted."""

import itertools
import warnings

import numpy as np
import strewn
from strewn._models.anova import formula as formulas

ATOMS = ["a", "b", "`c d`", "linear(z)", "factor(g)", "ordinal(t)", "plane(x, y)", "sphere(x, y)", "linear(a)", "two"]
DEBRIS = [*"+*:(),`~-^/|.'\"\\ \n\t\0", "", "1", "é", "²", "\ud800", "log(", "plane", "factor(a)", "((((((", "a" * 900]

Terms = set[frozenset[str]]


def expression(random: np.random.Generator, depth: int) -> tuple[str, Terms]:
    """A formula, and the terms that it stands for."""
    if depth == 0 or random.random() < 0.3:
        atom = ATOMS[random.integers(len(ATOMS))]
        return atom, {frozenset([atom])}
    (left, first), (right, second) = expression(random, depth - 1), expression(random, depth - 1)
    crossed = {one | other for one, other in itertools.product(first, second)}
    operator = "++*:"[random.integers(4)]
    terms = {"+": first | second, ":": crossed, "*": first | second | crossed}[operator]
    return f"({left}){' ' * random.integers(2)}{operator}({right})", terms


def terms_of(text: str) -> Terms:
    formula = formulas.parse(text)
    assert 0 < len(formula.terms) <= formulas.MOST_TERMS
    return {frozenset(str(formula.symbols[index]) for index in term) for term in formula.terms}


def fit(random: np.random.Generator, text: str) -> None:
    n = int(random.integers(1, 40))
    table = {
        name: random.random(n).round(random.integers(4)) * 10.0 ** random.integers(2) for name in [*"abxyz", "c d"]
    }
    table |= {"g": random.choice(list("pqr"), n), "t": random.integers(5, size=n), "two": random.integers(2, size=n)}
    model = strewn.AnovaSpline(
        text,
        family=["gaussian", "gaussian", "binomial", "poisson"][random.integers(4)],
        smoothing=["gcv", "gml", 0.1, 0][random.integers(4)],
        knots=["auto", 5][random.integers(2)],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", strewn.StrewnWarning)
        try:
            model.fit(table, random.integers(2, size=n))
        except (strewn.InputError, strewn.SolverError):
            return
        values, errors = model.predict(table, return_std=True)
    assert np.isfinite(errors).all()
    assert np.allclose(values, model.fitted_, atol=1e-4)


def case(random: np.random.Generator) -> None:
    text, expected = expression(random, int(random.integers(5)))
    mangled = random.random() < 0.6
    for _ in range(random.integers(1, 5) * mangled):
        place = int(random.integers(len(text) + 1))
        text = text[:place] + DEBRIS[random.integers(len(DEBRIS))] + text[place + random.integers(3) :]
    try:
        terms = terms_of(text)
    except strewn.InputError:
        assert mangled or len(expected) > formulas.MOST_TERMS or max(map(len, expected)) > formulas.HIGHEST_INTERACTION
        return
    assert mangled or terms == expected
    spelled = "+".join(":".join(sorted(term)) for term in terms)
    assert len(spelled) > formulas.LONGEST or terms_of(spelled) == terms
    if len(terms) < 8 and random.random() < 0.05:
        fit(random, text)
