"""The turtle's commands and shapes against closed forms (Kniemeyer 2008, appendix B.12)."""

import math

import numpy as np
import pytest
from pytest import approx

import phytomer
from phytomer.engine.scene.scene import Kind

S, C = math.sin(math.radians(30)), math.cos(math.radians(30))
R = 0.5**0.5

# A word, and where it leaves the turtle.
WORDS = {
    "RL(30) F(1)": (0, -S, C),
    "RU(30) F(1)": (S, 0, C),
    "RH(90) RU(30) M(1)": (0, S, C),
    "Plus(30) Minus(60) F(1)": (-S, 0, C),
    "Rotate(90, 90, 0) F(1)": (1, 0, 0),
    "Translate(1, 2, 3) Scale(2) F(1)": (1, 2, 5),
    "Scale(1, 2, 3) RL(90) M(1)": (0, -2, 0),
    "F(1) [RU(90) F(5)] F(1)": (0, 0, 2),
    "L(2) F0 LMul(3) M0 LAdd(1) F0": (0, 0, 15),
    "L(2) Ll(5) F0 F0": (0, 0, 7),
    "L(2) FAdd(1) FMul(2) MAdd(-1) MMul(0.5)": (0, 0, 9),
    "F(4) MRel(0.25)": (0, 0, 1),
    "RU(90) RV(1) F(1)": (R, 0, -R),
    "V(1) RU(90) RV0 F(1)": (R, 0, -R),
    "RU(20) RG F(1)": (0, 0, -1),
    "RD(new Vector3d(1, 0, 0), 0.5) F(1)": (math.sin(0.5), 0, math.cos(0.5)),
    "M(3) RP(new Point3d(0, 7, 3), 0.5) F(1)": (0, math.sin(0.5), 3 + math.cos(0.5)),
    "RU(45) RO(new Vector3d(0, 0, 1), 0.2) F(1)": (math.sin(math.pi / 4 + 0.2 * R), 0, math.cos(math.pi / 4 + 0.2 * R)),
    "RU(90) RH(33) AdjustLU Translate(0, 1, 0)": (0, 0, 1),
    "Cylinder(1, 9) Cone(2, 9) Frustum(3, 9, 9) Box(4, 9, 9) Parallelogram(5, 9) Sphere(9)": (0, 0, 15),
    "Null(1, 0, 0) Cylinder(2, 1).(setEndPosition(0.5))": (1, 0, 1),
    "Stalk(2)": (0, 0, 2),
}


@pytest.fixture(scope="module")
def words():
    branches = " ".join(f"[{word} Tip({index})]" for index, word in enumerate(WORDS))
    return phytomer.compile(f"""
        module Tip(int index) extends Sphere(index + 100);
        module Stalk(super.length) extends M ==> RU(90) F(7);
        double[] at(int i) {{ Point3d p = location(first((* t:Tip, (t.index == i) *))); return new double[] {{p.x, p.y, p.z}}; }}
        protected void init() [ Axiom ==> {branches}; ]""")


@pytest.mark.parametrize("word", WORDS)
def test_scene_and_location_agree_with_the_closed_form(words, word):
    index, shapes = list(WORDS).index(word), words.scene().expand()
    assert shapes["frame"][shapes["size"][:, 0] == index + 100][0, :, 3] == approx(WORDS[word], abs=1e-5)
    assert list(words.eval(f"at({index})")) == approx(WORDS[word], abs=1e-5)


def test_shapes_have_their_sizes_and_colours():
    scene = phytomer.compile("""protected void init() [ Axiom ==>
        D(0.4) P(4) F(1) F(2, 1, 2) Cone(3, 1).(setColor(0x0000FF)) Box(4, 2, 3) Sphere(5).(setShader(WHITE));
    ]""").scene()
    assert scene.shapes["kind"].tolist() == [Kind.TUBE] * 3 + [Kind.BOX, Kind.SPHERE]
    assert scene.shapes["size"] == approx(np.array([(0.2, 0.2, 1), (0.5, 0.5, 2), (1, 0, 3), (2, 3, 4), (5, 5, 5)]))
    colors = scene.surfaces["diffuse"][scene.looks["front"][scene.shapes["look"]]]
    assert colors == approx(np.array([(2 / 3, 0, 0), (0, 2 / 3, 0), (0, 0, 1), (0, 0, 1), (1, 1, 1)]))


def test_locations_follow_writes_to_fields_and_properties():
    model = phytomer.compile("""
        F stem = new F(1);
        Sphere tip = new Sphere();
        protected void init() [ Axiom ==> stem F(1) tip; ]
        public void field() { stem.length = 3; }
        public void property() { stem[length] = 5; }""")
    assert model.eval("location(tip).z") == 2
    model.call("field")
    assert model.eval("location(tip).z") == 4
    model.call("property")
    assert model.eval("distance(stem, tip)") == 6


def test_a_chain_of_a_million_nodes_is_drawn_and_located():
    model = phytomer.compile("protected void init() [ Axiom ==> for (1 : 1000000) (F(1)) Sphere; ]")
    assert model.eval("location(first((* Sphere *))).z") == 1e6
    assert model.scene().shape_count == 1_000_001


def test_a_cycle_is_drawn_once():
    assert phytomer.compile("protected void init() [ Axiom ==>> ^ a:F(1) F(1) F(1) a; ]").scene().shape_count == 3


def test_volumes_and_areas():
    model = phytomer.compile("""import phytomer.botany.*;
        Node ball = new Sphere(2), rod = new Cylinder(4, 1);
        protected void init() [ Axiom ==> [M(10) ball] [RU(90) rod]; ]
        double firstHit(Node n, Point3d from, Vector3d way) { return intersect(ray(from, way), volume(n)).elements[0].parameter; }""")
    assert model.eval("firstHit(ball, ORIGIN, HEAD)") == approx(8)
    assert model.eval("firstHit(rod, new Point3d(2, 0, -5), HEAD)") == approx(4)
    assert model.eval("new Point3d(3, 0, 0.9) in volume(rod)") and not model.eval("new Point3d(5, 0, 0) in volume(rod)")
    assert model.eval("ball in cone(ORIGIN, HEAD, 10)") and not model.eval("ball in cone(ORIGIN, LEFT, 80)")
    assert model.eval("new Frustum(4, 4, 1).getSurfaceArea()") == approx(math.pi * (5 * 5 + 16 + 1))
    assert model.eval("new Cone(3, 2).getVolume()") == approx(4 * math.pi)
    # Blades cover about two thirds of their rectangle, like the leaves that they stand for.
    assert model.eval("new Blade(10, 6, Outline.OVATE).getSurfaceArea()") == approx(40, rel=0.1)


def test_a_swept_surface_follows_the_turtle():
    scene = phytomer.compile("""protected void init() [
        Axiom ==> Mark Vertex(0.5) M(1) Vertex(0.5) M(1) Vertex(0.5) NURBSSurface(1.0);
    ]""").scene()
    (shape,) = scene.shapes
    points = scene.mesh(shape["ref"])[0]["position"] @ shape["frame"][:, :3].T + shape["frame"][:, 3]
    assert np.hypot(points[:, 0], points[:, 1]) == approx(0.5, rel=0.01)
    assert (points[:, 2].min(), points[:, 2].max()) == approx((0, 2), abs=1e-5)


def test_places_on_a_cycle_do_not_depend_on_which_is_asked_for_first():
    source = """
        Node[] ring = {new M(1), new M(2), new M(4), new M(8)};
        protected void init() {
            for (int i : 0 : 2) ring[i].addEdgeBitsTo(ring[(i + 1) % 3], Graph.SUCCESSOR_EDGE, null);
            ring[2].addEdgeBitsTo(ring[3], Graph.BRANCH_EDGE, null);
            graph().getRoot().addEdgeBitsTo(ring[1], EDGE_0, null);
        }"""
    for first in range(4):
        model = phytomer.compile(source)
        heights = model.eval(f"location(ring[{first}]); location(ring[:]).z")
        ids = model.eval("ring[:].getId()")
        assert heights == [[0, 1, 3, 7], [6, 0, 2, 6], [4, 5, 0, 4]][ids.index(min(ids[:3]))]
