"""The passes between the typed tree and machine code, and the cache."""

import random
import re
import subprocess
import sys

import pytest
from fuzz import mutants

import phytomer
from phytomer.engine.compiler import images
from phytomer.engine.compiler.lowering import checks, statements
from phytomer.engine.compiler.native import cache
from phytomer.engine.compiler.semantics.checker import check_model
from phytomer.engine.compiler.syntax.source import Source


def lowered(text, name):
    images.library_image()
    unit = check_model(images._interface().symbols, [Source("Model.rgg", text)]).unit
    body = next(each for part in unit.parts for each in part.bodies() if each.method.name == name)
    function = statements.lower_body(unit, body, statements.overridden_in(unit))
    checks.insert_checks(function)
    return function


def names(function):
    return [each.name for block in function.blocks for each in block.instructions]


def test_checks_come_before_what_needs_them_and_only_once():
    function = lowered("static int f(int[] a, int i) { return a[i] / a.length; }", "f")
    assert names(function) == ["check_null", "check_bounds", "element", "length", "check_divisor", "div", "return"]
    assert str(function).splitlines()[:3] == ["Model.f(r2, r3):", "b1:", "    check_null r2"]


def test_a_method_that_nothing_overrides_is_called_directly():
    text = "class A { int v() { return 1; } int w() { return 1; } } class B extends A { int w() { return 2; } }"
    assert "virtual" not in names(lowered(text + "static int f(A a) { return a.v(); }", "f"))
    assert "virtual" in names(lowered(text + "static int f(A a) { return a.w(); }", "f"))


def test_a_search_goes_through_one_type_and_follows_edges_from_there():
    function = lowered("module A; static long f(A a) { return count((* A > a > A *)); }", "f")
    assert "Extents.of" not in str(function)


def test_a_damaged_cache_entry_is_built_again():
    text = "const int DAMAGED = 7;"
    path = cache.folder() / f"{images.model_image([Source('Model.rgg', text)]).key}.bin"
    whole = path.read_bytes()
    path.write_bytes(whole[:-40] + bytes(40))
    assert phytomer.compile(text).eval("DAMAGED") == 7
    assert cache.read(path.stem) is not None


def test_a_warm_run_imports_no_pass_of_the_compiler(tmp_path):
    (tmp_path / "m.rgg").write_text("public void run() [ Axiom ==> F; ]")
    code = "import sys, phytomer; phytomer.load(sys.argv[1]).step(); print([m for m in sys.modules if 'semantics' in m or m in ('bpy', 'numba')])"
    printed = [subprocess.check_output([sys.executable, "-c", code, tmp_path / "m.rgg"], text=True) for _ in range(2)]
    assert printed[1] == "[]\n"


def test_models_that_are_nearly_right_fail_only_with_model_errors():
    dice = random.Random(7)
    assert sum(mutants.run(mutants.mutate(dice.choice(mutants.MODELS), dice)) for _ in range(250)) > 3


def test_nested_finally_parts_are_compiled_once_each():
    nested = "try { k++; } finally { " * 30 + "k++;" + "}" * 30
    assert phytomer.compile(f"int k; protected void init() {{ {nested} }}").eval("k") == 31


def test_constants_that_double_each_other_are_checked_at_once():
    statics = "".join(f"const int N{i + 1} = N{i} + N{i} + 1;" for i in range(80))
    texts = "".join(f"final String s{i + 1} = s{i} + s{i};" for i in range(80))
    model = phytomer.compile(
        f'const int N0 = 0; {statics} byte small() {{ return N80; }} void never() {{ final String s0 = "x"; {texts} }}'
    )
    assert model.eval("small()") == -1  # 2**80 - 1 in 32 bits


def test_a_loop_on_a_constant_obeys_the_parameter():
    source = "const boolean ON = true; int turns() { int n = 0; while (ON) if (++n == 3) return n; }"
    assert [phytomer.compile(source, params={"ON": on}).eval("turns()") for on in (True, False)] == [3, 0]


def test_a_call_stack_names_the_method_or_else_the_class_in_whose_text_a_call_stands():
    source = """
        static int fail(int n) { Object o = new Object() { public int hashCode() { return 1; } };
            return 1 / n; }
        class Holder { void unused() {}
            int value = fail(0); }
        class Broken(@In @Out Node a) (a, (new Holder() != null))
        public void run() { count((* Broken *)); }"""
    with pytest.raises(phytomer.RunError) as failure:
        phytomer.compile(source).step()
    names = re.findall(r"in (\S*) at Model.rgg:(\d)", str(failure.value))
    assert (names[:2], names[-1]) == ([("fail()", "3"), ("Holder", "5")], ("Broken", "6"))


def test_parameters_are_listed_in_the_order_of_the_text_and_not_of_their_use():
    model = phytomer.compile("const int A = C + 1; int b = 2; const int C = 3;", params={"C": 5})
    assert [(each.name, each.value) for each in model.parameters] == [("A", 6), ("b", 2), ("C", 5)]
