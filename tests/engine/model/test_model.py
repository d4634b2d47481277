"""The Python interface of a model."""

import threading
import time

import numpy as np
import pytest

import phytomer
from phytomer.engine.compiler.native import llvm

TREE = """
const float ANGLE = 30;  // between a branch and its parent
const int[] PATTERN = {1, 2};
static String name = "oak";
int year;
module Bud(int order) { String tag = "young"; }
module Stem(super.length) extends F(length, 0.1);
protected void init() [ Axiom ==> Bud(0); ]
public void run() [ { year++; println("year " + year); } Bud(o) ==> Stem(random(1, 2)) [RU(ANGLE) Bud(o + 1)] Bud(o); ]
public void shed() [ Bud(o), (o > 0) ==> ; ]
double twice(double x, String unit) { return 2 * x * unit.length(); }
"""


def tree(**options):
    return phytomer.compile(TREE, **{"output": len, **options})


def lengths(model):
    return model.table("Stem")["length"].tolist()


def test_steps_calls_and_questions():
    model = tree().step(3)
    assert (model.steps, model.count("Bud"), model.count("Stem"), model.count("Stem [RU Bud]")) == (3, 8, 7, 4)
    assert model.methods == ["run", "shed"] and model.modules == ["Bud", "Stem"]
    assert np.bincount(model.table("Bud")["order"]).tolist() == [1, 3, 3, 1]
    assert set(model.table("Bud")["tag"]) == {"young"}
    model.call("shed")
    assert (model.count("Bud"), model.steps) == (1, 3)
    assert model.call("twice", 1.5, "cm") == 6
    model.apply("Bud ==> ")
    assert model.count("Bud") == 0


@pytest.mark.parametrize(
    "text, value",
    [
        ("1 + 2", 3), ("0.5f", 0.5), ("1L << 40", 2**40), ("1 < 2", True), ("'x'", "x"), ("name + 1", "oak1"), ("null", None),
        ("1 : 3", [1, 2, 3]), ("new Vector3d(1, 2, 3)", (1, 2, 3)), ('new String[] {"a", null}', ["a", None]),
        ("int k = 4; k * k", 16), ("year = 3;", 3), ("println(1)", None),
    ],
)  # fmt: skip
def test_values_come_back_as_python(text, value):
    found = tree().eval(text)
    assert found == value and type(found) is type(value)


def test_the_console_keeps_variables_and_answers_any_number_of_questions():
    model = tree()
    model.eval('word = "leaf"')
    start = model.checkpoint()
    classes = len(model.machine.layouts)
    assert [model.eval(f'word + "{i}"') for i in range(20)] == [f"leaf{i}" for i in range(20)]
    assert len(model.machine.layouts) <= classes + 1
    model.restore(start)
    assert model.eval('word + "19"') == "leaf19"


def test_a_failed_line_leaves_nothing_queued():
    model = tree().step(2)
    with pytest.raises(phytomer.RunError, match="/ by zero"):
        model.apply("Stem ==> Stem(1) Stem(1); Bud(o) ==> Bud(1 / o);")
    with pytest.raises(phytomer.CompileError, match="did you mean 'Bud'"):
        model.apply("Budd ==> ;")
    assert (model.count("Stem"), model.step().count("Bud")) == (3, 8)


@pytest.mark.parametrize("rules", ["Bud ==> [F(1)] [F(1)]", "[ Bud ==> F(1) F(1); ]", "[\n  Bud ==> F(1) [F(1)];\n];"])
def test_rules_are_applied_with_or_without_their_brackets(rules):
    model = phytomer.compile("module Bud; protected void init() [ Axiom ==> Bud Bud; ]")
    model.apply(rules)
    assert (model.count("Bud"), model.count("F")) == (0, 4)


def test_seeds_and_parameters():
    assert lengths(tree().step(4)) == lengths(tree(seed=1).step(4)) != lengths(tree(seed=2).step(4))
    model = tree(params={"ANGLE": "45", "PATTERN": [3], "name": "ash", "year": 10}).step()
    assert model.eval("first((* RU *)).angle + name + PATTERN[0] + year") == "45.0ash311"
    assert model.reset(params={}).parameters[0] == ("ANGLE", "float", 30, "between a branch and its parent")
    for params, words in [
        ({"ANGEL": 1}, "did you mean 'ANGLE'"),
        ({"year": 1.5}, "type int"),
        ({"year": 2**31}, "type int"),
    ]:
        with pytest.raises(phytomer.ModelError, match=words):
            tree(params=params)


def test_checkpoints_and_two_models_share_nothing():
    model, other = tree().step(2), tree().step(5)
    kept = model.checkpoint()
    first = lengths(model.step(3))
    model.restore(kept)
    assert model.steps == 2 and lengths(model.step(3)) == first == lengths(other)
    with pytest.raises(phytomer.ModelError, match="another model"):
        other.restore(kept)


def test_inspecting_and_editing_nodes():
    model = tree().step(2)
    stem = int(model.table("Stem")["id"][1])
    model.set_field(stem, "length", 9)
    assert (model.inspect(stem).type, model.inspect(stem).fields["length"]) == ("Stem", 9)
    model.prune(stem)
    assert (model.count("Stem"), model.count("Bud")) == (2, 2)
    assert len(model.edges()["source"]) == model.edge_count == model.node_count - 1 == len(model.nodes()["id"]) - 1
    with pytest.raises(phytomer.ModelError, match="no node"):
        model.inspect(stem)


def test_a_failure_names_its_calls_and_leaves_the_last_good_step():
    printed = []
    source = "int n;\nint inner() { return 6 / (3 - n); }\nint outer() { return inner(); }\n"
    model = phytomer.compile(
        source + "public void run() [ { println(++n); } Axiom ==> F(outer()) Axiom; ]", output=printed.append
    )
    with pytest.raises(phytomer.RunError) as caught:
        model.step(5)
    assert (caught.value.file, caught.value.line, caught.value.column) == ("Model.rgg", 2, 24)
    assert str(caught.value).splitlines()[-3:] == [
        f"  in {name}() at Model.rgg:{line}" for name, line in (("inner", 2), ("outer", 3), ("run", 4))
    ]
    assert (model.steps, model.eval("n"), model.table("F")["length"].tolist()) == (2, 2, [3, 6])
    assert "".join(printed) == "1\n2\n3\n"


def test_undoing_a_step_writes_no_file_twice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write = 'java.io.FileWriter w = new java.io.FileWriter("log.txt", true); w.write("" + n); w.close();'
    model = phytomer.compile(f"int n; public void run() {{ int k = 1 / (3 - ++n); {write} }}")
    with pytest.raises(phytomer.RunError):
        model.step(5)
    assert (model.eval("n"), (tmp_path / "log.txt").read_text()) == (2, "12")


def test_an_exponential_model_stops_at_the_memory_limit_with_its_last_step():
    model = phytomer.compile(
        "module A; protected void init() [ Axiom ==> A; ] public void run() [ A ==> A A; ]", max_memory="32M"
    )
    with pytest.raises(phytomer.LimitError, match="--max-memory"):
        model.step(100)
    assert model.count("A") == model.count("A >") + 1 == 2**model.steps > 100_000


@pytest.mark.parametrize(
    "body", ["while (true) {}", "while (true) try { while (true) {} } catch (Throwable t) {} finally {}", "wide(0);"]
)
def test_an_endless_step_can_be_stopped(body):
    source = f"int n; void wide(int d) {{ if (d < 90) {{ wide(d + 1); wide(d + 1); n++; }} }} public void run() {{ n = 5; {body} }}"
    model = phytomer.compile(source, max_seconds=0.1)
    with pytest.raises(phytomer.LimitError, match="--max-seconds"):
        model.step()
    model.max_seconds, done = None, threading.Event()

    def keep_stopping():
        while not done.is_set():
            time.sleep(0.05)
            model.stop()

    assert model.eval("n") == 0
    stopper = threading.Thread(target=keep_stopping)
    stopper.start()
    with pytest.raises(phytomer.Stopped):
        model.step()
    done.set()
    stopper.join()
    assert model.eval("n") == 0


def test_garbage_holds_steady_over_ten_thousand_steps():
    model = phytomer.compile(
        "module O { Vector3d v; } protected void init() [ Axiom ==> for (1 : 200) (O); ]"
        "public void run() [ o:O ::> o.v = new Vector3d(1, 2, 3); ]",
        max_memory="16M",
    )
    assert model.step(10_000).eval("sum((* O *).v.y)") == 400


def test_exit_ends_the_run_and_not_python():
    model = phytomer.compile("int n; public void run() { if (++n == 3) System.exit(0); }").step(10)
    assert model.has_exited and model.eval("n") == 3


def test_the_spatial_index_finds_what_a_plain_search_does():
    model = phytomer.compile("""
        module P extends M(0);
        protected void init() [ Axiom ==> for (1 : 600) ([Translate(random(0, 40), random(0, 40), random(0, 9)) RL(random(0, 40)) P]); ]
    """)
    at = np.array(model.eval("location((* P *))"))
    ahead = np.array(model.eval("direction((* P *))"))
    between = at[None] - at[:, None]
    apart = np.linalg.norm(between, axis=2) + np.diag(np.full(len(at), np.inf))
    ids = model.table("P")["id"]
    near = model.eval("((* a:P, b:P, (distance(a, b) < 3) *), b.getId())")
    assert near == ids[np.nonzero(apart < 3)[1]].tolist()
    assert model.count("a:P, b:P, (9 > location(a).distanceSquared(b))") == len(near)
    inside = np.einsum("abk,ak->ab", between, ahead) > np.cos(np.radians(20)) * apart
    assert model.count("a:P, b:P, (b in cone(a, false, 20))") == inside.sum() > 100
    moved = "long before = count((* a:P, b:P, (distance(a, b) < 3) *)); (* Translate *)[translateX] *= 1000; count((* a:P, b:P, (distance(a, b) < 3) *))"
    assert model.eval(moved) < len(near) / 50


def large_source():
    """One that no cache has, with a line for each method."""
    steps = "".join(
        f'void m{i}() {{ for (int k = 0; k < 3; k++) x = Math.pow(x, 0.5) + Math.sin(k + {i}) + new Vector3d(x, {time.time()}, 2).length(); said = "m{i}" + 6 / ({i} - bad); }}\n'
        for i in range(150)
    )
    return f"double x = 1; int bad = -1; String said; {steps} public void run() {{ {''.join(f'm{i}();' for i in range(150))} }}"


def test_an_edit_recompiles_little_and_moves_the_lines_after_it(monkeypatch):
    source, compiled = large_source(), []
    phytomer.compile(source)
    real = llvm.compile_text
    monkeypatch.setattr(llvm, "compile_text", lambda text, optimize: compiled.append(text) or real(text, optimize))
    model = phytomer.compile(source.replace("void m3() {", 'void m3() {\n\n said = "new text";'))
    assert 1 <= sum(".m" in each and "define " in each for each in compiled) <= 4
    assert model.step().eval("said") == "m1490"
    model.eval("bad = 140")
    with pytest.raises(phytomer.ModelError, match="by zero") as failure:
        model.step()
    assert failure.value.line == 143


def test_a_large_model_gives_the_same_before_and_after_it_is_optimized(monkeypatch):
    source = large_source()
    plain, exchanged = phytomer.compile(source).step(4), phytomer.compile(source).step(2)
    assert exchanged.eval("x") > 0 and exchanged.machine.images[1].seconds_to_optimize
    monkeypatch.setattr("phytomer.engine.model.stepping._OPTIMIZING_PATIENCE", 1e-12)
    exchanged.step()
    for each in threading.enumerate():
        if each.name == "phytomer-optimizer":
            each.join()
    assert exchanged.step().eval("x") == plain.eval("x")
    assert not exchanged.machine.images[1].seconds_to_optimize


def test_time_spent_on_light_does_not_start_the_optimizer(monkeypatch):
    from phytomer.engine.host import light

    now, compute, started = [0.0], light.compute, []

    def slow(*arguments):
        now[0] += 100
        return compute(*arguments)

    model = phytomer.compile(large_source() + " public void shine() { new LightModel(1, 1).compute(); }")
    assert model.machine.images[1].seconds_to_optimize
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    monkeypatch.setattr(light, "compute", slow)
    monkeypatch.setattr("phytomer.engine.compiler.images.optimized_beside", started.append)
    model.step(3, "shine")
    assert now == [300] and not started


def test_a_model_can_end_its_own_steps():
    model = phytomer.compile("int n; public void run() { if (++n % 3 == 0) stop(); }")
    assert (model.step(10).steps, model.step(10).steps, model.step(1).steps) == (3, 6, 7)


def test_unknown_names_are_warnings_only_in_a_project_that_groimp_saved(tmp_path):
    dead = "module A extends Sphere; void view(A a) { openPanel(); a.setGlow(2); new Sphere(1, 2, 3); Widget w; [ A ==> Teapot; ] }"
    (tmp_path / "Model.rgg").write_text(f"{dead}\npublic void run() {{ showMessage(1); }}")
    with pytest.raises(phytomer.CompileError):
        phytomer.load(tmp_path)
    listing = '<project><registry><ref name="project"><ref name="objects"><ref name="files"><de.grogra.pf.ui.registry.SourceFile name="pfs:Model.rgg"/></ref></ref></ref></registry></project>'
    (tmp_path / "project.gs").write_text(listing)
    model = phytomer.load(tmp_path)
    assert len(model.warnings) == 6
    with pytest.raises(phytomer.RunError, match=r"Model.rgg:2:.*'showMessage' is not supported"):
        model.step()
    (tmp_path / "Model.rgg").write_text("public void run() { printn(1); }")
    with pytest.raises(phytomer.CompileError, match="did you mean"):
        phytomer.load(tmp_path)
