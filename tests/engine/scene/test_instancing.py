"""Instantiation rules, references and automatic factorization (Smolenova, Kurth and Cournede 2013)."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import phytomer
from phytomer.engine.compiler.native import layout
from phytomer.engine.scene.detail.axes import Axes, bearer_of
from phytomer.engine.scene.detail.register import Register
from phytomer.engine.scene.instancing.layout import Layout
from phytomer.engine.scene.pieces import unit_frames

SAMPLES = Path(__file__).parents[3] / "sample_files" / "instancing"


def grown(name, steps, **options):
    model = phytomer.load(SAMPLES / f"{name}.rgg", **options)
    model.step(steps)
    return model


def assert_same_shapes(scene, other):
    """The turtle's order is kept by sharing, so shapes are compared one by one."""
    mine, theirs = scene.expand(), other.expand()
    assert mine["kind"].tolist() == theirs["kind"].tolist()
    assert np.abs(unit_frames(mine) - unit_frames(theirs)).max() < 1e-4
    colors = [
        one.surfaces["diffuse"][one.looks["front"][shapes["look"]]] for one, shapes in ((scene, mine), (other, theirs))
    ]
    assert np.array_equal(*colors)


def test_shared_and_expanded_greenlab_trees_agree_shape_by_shape():
    plain = grown("greenlab", 10)
    shared, expanded = plain.scene(), plain.scene(share=False)
    assert shared.stored_count < expanded.stored_count / 10 and len(expanded.parts) == 1
    assert_same_shapes(shared, expanded)
    assert_same_shapes(grown("greenlab_factorized", 10).scene(), expanded)


def test_the_tree_of_table_5_is_stored_as_a_hundredth():
    for name in ("greenlab", "greenlab_factorized"):
        scene = grown(name, 30).scene()
        assert scene.shape_count == 4_329_721
        assert scene.stored_count <= scene.shape_count / 100
    layout = Layout()
    assert len(layout.add(scene)) + sum(map(len, layout.chunks)) < scene.shape_count / 20


@pytest.mark.parametrize(
    "turn", ["RU(40)", "RU(40) RV(0.3)", "RU(40) RP(new Point3d(3, 1, 2), 0.2)", "RU(40) AdjustLU"]
)
def test_sharing_respects_tropisms_state_and_colours(turn):
    body = f"F0 LMul(0.8) DMul(0.7) [P(n) {turn} $(n - 1)] RH(70) [{turn} $(n - 1)] F0"
    rules = phytomer.compile(f"""
        module Twig(int n) ==> if (n > 0) ({body.replace("$", "Twig")});
        protected void init() [ Axiom ==> L(1) Twig(7); ]""")
    plain = phytomer.compile(f"""
        module Bud(int n);
        protected void init() [ Axiom ==> L(1) Bud(7); ]
        public void run() [ Bud(n) ==> if (n > 0) ({body.replace("$", "Bud")}); ]""")
    plain.step(8)
    expanded = plain.scene(share=False)
    assert expanded.shape_count == 2 * (2**7 - 1)
    assert_same_shapes(plain.scene(), expanded)
    assert_same_shapes(rules.scene(), expanded)


def test_a_rule_that_reads_the_model_is_not_taken_from_memory():
    scene = phytomer.compile("""
        static int calls;
        module Row ==> { calls++; } for (1 : 8) (F(calls));
        protected void init() [ Axiom ==> for (1 : 5) ([Row]); ]""").scene()
    assert scene.expand()["size"][:, 2].tolist() == np.repeat([1, 2, 3, 4, 5], 8).tolist()


def test_a_huge_scene_is_never_expanded():
    model = phytomer.compile("""
        module Fork(int n) ==> F(1) if (n > 0) ([RU(30) Fork(n - 1)] [RU(-30) Fork(n - 1)]);
        protected void init() [ Axiom ==> Fork(49); ]""")
    scene = model.scene()
    assert (model.node_count, scene.shape_count) == (2, 2**50 - 1) and scene.stored_count < 1000


def test_runaway_recursion_names_its_line():
    model = phytomer.compile("\nmodule Loop(int n) ==> F(1) Loop(n + 1);\nprotected void init() [ Axiom ==> Loop(0); ]")
    with pytest.raises(phytomer.ModelError, match="Loop") as caught:
        model.scene()
    assert caught.value.line == 2


def test_the_inflorescence_stores_its_floret_once():
    model = grown("inflorescence", 0, params={"FLORETS": 1000})
    scene = model.scene()
    assert model.count("Cone") == 1
    assert scene.shape_count == 2 * 1000 + 21 + 13 + 12
    tips = scene.expand()[-2000::2]["frame"][:, :, 3]
    tilt = scene.expand()[11 + 13 + 21]["frame"]
    local = (tips - tilt[:, 3]) @ tilt[:, :3]
    assert np.diff(np.degrees(np.arctan2(local[:, 1], local[:, 0]))) % 360 == approx(137.5, abs=0.1)


def test_the_forest_holds_only_its_variants():
    """Without leaves, chance does not decide how many shapes a variant has."""
    small, large = (grown("forest", 4, params={"TREES": trees, "LEAVES": 0}).scene() for trees in (100, 400))
    assert large.shape_count > 3 * small.shape_count
    assert large.stored_count - small.stored_count == 300


def test_a_cloner_repeats_what_grows_from_it():
    scene = phytomer.compile("protected void init() [ Axiom ==> GridClonerNode(2, 5, 3, 7) M(1) Sphere; ]").scene()
    assert scene.expand()["frame"][:, :, 3].tolist() == [[x, y, 1] for x in (0, 5) for y in (0, 7, 14)]


@pytest.mark.parametrize(
    ("making", "reading"),
    [
        ("{ v.set(size, 0, 0); } Twig(v)", "given.x"),
        ("Twig(new Vector3d(size, 0, 0))", "given.x"),
        ("{ shared = size; } Twig(null)", "shared"),
    ],
)
def test_a_rule_is_run_again_when_what_it_reads_has_changed(making, reading):
    model = phytomer.compile(f"""float shared;
        module Twig(Vector3d given) ==> for (1 : 6) (F({reading}));
        module Row ==> {{ Vector3d v = new Vector3d(); }} for (int size : new int[] {{1, 1, 1, 2, 2, 2, 3, 1}}) ([{making}]);
        protected void init() [ Axiom ==> Row; ]""")
    model.machine.memory[layout.STRESS] = 1
    assert model.scene().expand()["size"][::6, 2].tolist() == [1, 1, 1, 2, 2, 2, 3, 1]


def test_a_recursion_that_hands_on_an_array_is_still_built_once_for_each_depth():
    model = phytomer.compile("""module Fork(int n, float[] p) ==> F(p[0]) if (n > 0) ([RU(p[1]) Fork(n - 1, p)] [RU(-p[1]) Fork(n - 1, p)]);
        protected void init() [ Axiom ==> Fork(40, new float[] {1, 30}); ]""")
    assert model.scene().shape_count == 2**41 - 1


def test_light_cannot_be_computed_while_the_scene_is_drawn():
    model = phytomer.compile("""boolean inside;
        module Odd ==> F(1) { if (!inside) { inside = true; new LightModel(10, 1).compute(); } } for (1 : 1000) (F(1));
        protected void init() [ Axiom ==> Odd LightNode; ]""")
    with pytest.raises(phytomer.RunError, match="an instantiation rule cannot compute light"):
        model.scene()


STAND = """
module Plant; module Axis; module Sim; module Tip;
protected void init() [
    {types}
    Axiom ==> Box(0.1, 99, 99) for (int i : 1 : 3) ([Translate(20 * i, 0, 0) {plant}]);
]
public void run() [ Tip ==> F(random(0.9, 1.1)) [RU(30) F(1) F(1) Tip] F(1) Tip; ]
"""


def test_each_declared_plant_on_one_ground_has_levels_of_its_own():
    types = "==>> ^ /> TypeRoot /> Plant /> {# F RU Tip #};"
    for source, centres in (
        (STAND.format(types=types, plant="Plant /> Tip"), 3),
        (STAND.format(types="", plant="Tip"), 1),
    ):
        points = Layout(detail=True).add(phytomer.compile(source).step(7).scene())
        assert np.count_nonzero(points.extra["radius"]) == centres


def test_a_declared_axis_ends_where_its_successor_belongs_to_a_branch():
    """A sympodium: the second axis stands in line with the first."""
    model = phytomer.compile("""
        module Axis; module Unit;
        protected void init() [
            ==>> ^ /> TypeRoot /> Axis /> Unit /> F;
            Axiom ==>> ^ a:Axis +> b:Axis, a /> u:Unit > v:Unit > w:Unit, a /> v, b /> w,
                u /> f:F(1) > g:F(1) > h:F(1) > i:F(1) > j:F(1), u /> g, v /> h, w /> i, w /> j;
        ]""")
    model.verify()
    scene, register = model.scene(), Register(5)
    axes = Axes(register)
    chains = axes.follow(register.read(scene, scene.expand()))
    assert np.diff(chains.starts).tolist() == [3, 2]
    assert [bearer_of(axes.segments, head) for head in chains.heads] == [-1, 0]
