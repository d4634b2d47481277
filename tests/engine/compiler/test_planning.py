"""Queries inside rules: they give their closed forms, and the profile says which are still quadratic."""

import numpy as np
import pytest

import phytomer

STAND = """
module Plant(int id); module Stem(int plant, int rank) extends M(1) { double out; }
module Leaf(int plant, int rank, double area) { double out; }
protected void init() [ Axiom ==> for (int p : (0 : 19)) ([ Plant(p) for (int r : (0 : 99)) (Stem(p, r) [ Leaf(p, r, r + 1) ]) ]); ]
double total() { return sum((* Leaf *).area); }
public void run() {
    RULE
}
"""


def run(rule):
    model = phytomer.compile(STAND.replace("RULE", rule), output=lambda text: None)
    model.start_profile()
    return model.step()


@pytest.mark.parametrize(
    ("rule", "wanted"),
    [
        ("[ l:Leaf ::> l.out = total(); ]", 2000 * 20 * 5050),
        ("[ l:Leaf ::> { l.out = total(); println(l.out); } ]", 2000 * 20 * 5050),
        ("[ l:Leaf ::> l.out = sum((* m:Leaf, (m.plant == l.plant) *).area); ]", 2000 * 5050),
        ("[ s:Stem, l:Leaf, (l.plant == s.plant && s.rank == l.rank) ::> l.out += s.rank; ]", 20 * 4950),
        ("[ l:Leaf ::> l.out = count((* m:Leaf, (location(m).z > location(l).z) *)); ]", 400 * 4950),
        ("[ l:Leaf ::> l.out = sum((* m:Leaf, (m.rank <= l.rank) *).area); ]", 400 * 100 * 101 * 102 // 6),
        ("[ l:Leaf ::> l.out = max((* m:Leaf, (m.rank <= l.rank) *).area); ]", 20 * 5050),
        ("[ l:Leaf ::> l.out = first((* l (<--)+ Plant *)).id; ]", 100 * 190),
        (
            "for ((* l:Leaf *)) for ((* m:Leaf *)) if (m.plant == l.plant && m.rank == l.rank) l.out += m.area;",
            20 * 5050,
        ),
        ("[ l:Leaf ==> Leaf(0, 0, 1).(out = total()); ]", 2000 * 20 * 5050),
        ("[ l:Leaf ==> Leaf(0, 0, 1).(area = 2, out = total()); ]", 2000 * 20 * 5050),
    ],
)
def test_idioms_give_their_closed_form_and_are_not_quadratic(rule, wanted):
    model = run(rule)
    assert model.eval("sum((* Leaf *).out)") == wanted
    assert "quadratic" not in model.profile()


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ("[ l:Leaf ::> l.area = l.area / sum((* Leaf *).area); ]", "what it reads (area) is written between its uses"),
        ("[ l:Leaf ::> l.out = sum((* Leaf *).area * random(0, 1)); ]", "calls random()"),
        ("[ l:Leaf ::> l.out = count((* m:Leaf, (m.area * l.area > 50 + l.plant) *)); ]", "with == or <"),
    ],
)
def test_the_profile_names_a_quadratic_query_with_its_line_and_reason(rule, reason):
    (line,) = (each for each in run(rule).profile().splitlines() if "quadratic" in each)
    assert line.startswith("Model.rgg:7:") and reason in line


@pytest.mark.parametrize(
    "area",
    [
        "Math.pow(2, l.rank * 10 - 500)",
        "l.rank == 0 ? -1 / 0.0 : l.rank == 1 ? 1 / 0.0 : l.rank",
        "(l.rank - 50) * 3e306",
        "l.rank % 3 * Double.MIN_VALUE",
        "l.rank % 2 == 0 ? 0.0 : -0.0",
    ],
)
def test_a_range_is_found_however_the_numbers_are_spread(area):
    model = run(f"[ l:Leaf ::> l.area = {area}; l:Leaf ::> l.out = count((* m:Leaf, (m.area < l.area) *)); ]")
    areas = np.array(model.eval("(* Leaf *).area"))
    assert model.eval("(* Leaf *).out") == np.searchsorted(np.sort(areas), areas).tolist()
    assert "quadratic" not in model.profile()


def test_a_write_between_two_uses_is_seen():
    model = run("[ l:Leaf ::> { l.out = total(); l.area = 0; } ]")
    areas = np.array(model.eval("(* Leaf *).rank + 1.0"))
    assert model.eval("(* Leaf *).out") == areas[::-1].cumsum()[::-1].tolist()


def test_a_write_from_the_console_is_seen():
    model = run("")
    model.eval("[ l:Leaf ::> { l.area = 0; l.out = total(); } ]")
    assert model.eval("min((* Leaf *).out)") == 0
