"""Rays that are only counted, since they start in no shadow or end on a black shape, change no bit."""

import numpy as np
import pytest

import phytomer
from phytomer.engine.light import radiation
from phytomer.engine.light.emitters import emitters_of
from phytomer.engine.light.optics import Channels, optics_of
from phytomer.engine.light.world import World

SCATTERED = """
module Tuft ==> for (1 : 600) (RH(7) M(0.001) [RL(40) Parallelogram(0.5, 0.01).(setShader(BLACK))]);
module Place extends Translate(random(-9, 9) + 100, random(-4, 4), random(0, 2));
protected void init() [
    Axiom ==> for (1 : 5) ([RH(random(0, 360)) RL(random(0, 180)) M(200) RL(180) LightNode(new DirectionalLight())])
    [Translate(100, 0, 1) RL(90) LightNode(new DirectionalLight())] [LightNode(new SunLight(52, 172, 10))]
    for (1 : 3) (for (int sort : 0 : 4) ([
        Place RH(random(0, 360)) RL(random(0, 180))
        if (sort == 0) (Sphere(0.3).(setShader(BLACK))) else if (sort == 1) (Box(1, 0.4, 0.1))
        else if (sort == 2) (Cone(2, 0.2)) else if (sort == 3) (SensorNode(0.4))
        else (Parallelogram(2, 1).(setShader(new SideSwitchShader(BLACK, GRAY))))
    ]))
    [Place RU(30) for (1 : 200) (M(0.02) [Tuft])];
]"""


@pytest.mark.parametrize("seed", range(4))
def test_short_cuts_change_no_bit(seed, monkeypatch):
    world = World(phytomer.compile(SCATTERED, seed=seed).scene(), rays=300_000)
    settings = radiation.Settings(300_000, 5, seed=seed)
    assert len(world.tables.instances) and optics_of(world.scene, Channels(), None).black.any()
    assert np.unpackbits(emitters_of(world, Channels(), settings.rays).marks.view("u1")).mean() < 0.6
    short = radiation.compute(world, settings)

    def none_black(*arguments):
        optics = optics_of(*arguments)
        return optics._replace(black=np.zeros_like(optics.black))

    world.blocks = None
    monkeypatch.setattr(radiation, "optics_of", none_black)
    plain = radiation.compute(world, settings)
    assert plain.rows[:, 0].sum() > 3000
    for name in ("rows", "escaped", "dropped"):
        assert getattr(short, name).tolist() == getattr(plain, name).tolist()
