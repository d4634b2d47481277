"""After an edit only what it touches is compiled, and the result is that of compiling everything."""

import time

import pytest
from fuzz import edits

import phytomer
from phytomer.engine.compiler.native import coding
from phytomer.engine.compiler.syntax.source import Source

SOURCE = """
const int SMALL = 3; const int OTHER = 4; int first = 1, second = OTHER; static int shared;
module A { double x; int k; double size() { return 1; } }
class Late { static int n = 5; }
static int leaf(int n) { return n + 1; }
static int middle(Object o) { return leaf(2) + o.hashCode(); }
byte narrow() { return SMALL; }
void early() { shared = 0; }
double total() { return sum((* a:A *).x * leaf(a.k)); }
void ask() { for ((* a:A *)) a.x = count((* b:A, (relay(b.k) == 1) *)); }
static int relay(int n) { return leaf(n); }
void write(A a) { a.k = 1; a.x = a.size(); shared = Late.n; }
Object arrays() { return new long[1][1][1]; }
int half(int n) { println("text"); return mean((1 : n)) / n; }
int sized(Sized one) { return one.width(); }
interface Sized { int width(); int height(); }
"""
EDITS = {
    "a callee can now fail and collect": ("return n + 1;", 'println("a" + n); return n + 1;'),
    "a callee now recurses": ("return n + 1;", "return middle(null);"),
    "a callee reads another cell": ("return n + 1;", "return n + shared;"),
    "a method is now called in a loop": ("shared = 0;", "while (shared < 3) total();"),
    "a query watches a field that others write": ("shared = 0;", "for ((* A *)) sum((* A *).x);"),
    "a constant no longer fits": ("SMALL = 3", "SMALL = 300"),
    "a constant is no longer one": ("SMALL = 3", "SMALL = leaf(1)"),
    "a class of arrays comes earlier": ("shared = 0;", "Object o = new char[1][1][1];"),
    "a method of an interface comes earlier": ("shared = 0;", "((Sized) null).height();"),
    "a string comes earlier": ("shared = 0;", 'println("before");'),
    "a method is now overridden": ("shared = 0;", "new A() { double size() { return 2; } };"),
    "a class now waits for its first use": ("n = 5", "n = shared"),
    "parameters are numbered in another order": ("first = 1", "first = OTHER + Late.n"),
    "a field is added": ("double x;", "long y; double x;"),
    "lines move": ("const int SMALL", "\n\n// more\nconst int SMALL"),
    "a method is commented out": ("void early() { shared = 0; }", "/* void early() { shared = 0; } */"),
    "a method moves into code": ("void early() { shared = 0; }", "Object o = new Object() { void early() { shared = 0; } };"),
    "a brace is lost": ("shared = 0; }", "shared = 0;"),
}  # fmt: skip


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_and_its_undoing_give_what_compiling_everything_gives(name):
    before, after = ([Source("Model.rgg", text)] for text in (SOURCE, SOURCE.replace(*EDITS[name], 1)))
    (original, ledger), (wanted, _) = edits.compiled(before, None), edits.compiled(after, None)
    got, following = edits.compiled(after, ledger)
    assert "faults" not in original and got == wanted != original
    assert edits.compiled(before, following or ledger)[0] == original


def test_random_edits_give_what_compiling_everything_gives():
    results = [edits.differences(seed, edits=4) for seed in range(12)]
    assert not any(wrong for wrong, _ in results) and sum(valid for _, valid in results) > 15


def test_only_the_edited_method_and_the_callers_that_it_bears_on_are_written_again(monkeypatch):
    methods = "".join(
        f"int m{i}(int n) {{ return m{i // 2 or ''}(n) + new int[{i}].length; }}\n" for i in range(1, 400)
    )
    source = f"// {time.time()}\nmodule M{time.time_ns()};\nint m(int n) {{ return n; }}\n{methods}"
    assert phytomer.compile(source).eval("m399(1)") == 1 + 399 + 199 + 99 + 49 + 24 + 12 + 6 + 3 + 1
    written, real = [], coding.write_function
    monkeypatch.setattr(coding, "write_function", lambda *a: written.append(a[1].method.name) or real(*a))
    source = source.replace("int[199]", "int[1000]")
    assert phytomer.compile(source).eval("m399(1)") == 1 + 399 + 1000 + 99 + 49 + 24 + 12 + 6 + 3 + 1
    assert [each for each in written if each[0] != "<"] == ["m199"]
    monkeypatch.setenv("PHYTOMER_COMPILE", "whole")
    phytomer.compile(source + " ")
    assert len(written) > 400
