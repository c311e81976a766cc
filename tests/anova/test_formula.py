import pytest
from strewn import InputError
from strewn._models.anova.formula import parse


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("a*b + c", ["a", "b", "c", "a:b"]),
        ("a:b*c", ["c", "a:b", "a:b:c"]),
        ("(a + b):c + b:c + c:a", ["a:c", "b:c"]),
        ("a*b*c", ["a", "b", "c", "a:b", "a:c", "b:c", "a:b:c"]),
        ("a:a + cubic(a)", ["a"]),
        (" sphere( lon ,lat )\n*ordinal(t)", ["sphere(lon, lat)", "ordinal(t)", "sphere(lon, lat):ordinal(t)"]),
        ("`sea level (m)` + höhe.2 + factor + linear(`1+1`)", ["`sea level (m)`", "höhe.2", "factor", "linear(`1+1`)"]),
    ],
)
def test_terms(text, terms):
    formula = parse(text)
    assert [formula.label(term) for term in formula.terms] == terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends where it needs a column"),
        ("y ~ x", "right-hand side"),
        ("a b", "'b' at character 3"),
        ("a - 1", "cannot be taken away"),
        ("log(x)", "no function 'log'"),
        ("(a + b", "closing parenthesis"),
        ("`a + b", "closing backquote"),
        ("plane(x)", "two different"),
        ("plane(x, x)", "two different"),
        ("g + factor(g)", "both g and factor"),
        ("a:b:c:d:e", "limit of 4"),
        ("+".join(f"x{i}" for i in range(65)), "limit of 64"),
        ("(" * 1000 + "a" + ")" * 1000, "limit of 16"),
        ("a+" * 3000 + "a", "limit is 4,000"),
        (None, "must be text"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)
