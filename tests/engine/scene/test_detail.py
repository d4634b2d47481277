"""Levels of detail and scattering, on scenes that are made here without a model."""

from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

from phytomer.engine.scene.detail.lod import Cache, Work, levels, pixel_error
from phytomer.engine.scene.instancing.growth import earlier_frames
from phytomer.engine.scene.instancing.layout import Layout
from phytomer.engine.scene.palette import look_colors, matt_looks
from phytomer.engine.scene.pieces import frames_along
from phytomer.engine.scene.scatter import scatter
from phytomer.engine.scene.scene import NONE, PART, Flag, Kind, Scene, blank


def chain(points, radius=0.01, first=0, parent=NONE):
    points = np.array(points, float)
    spans = np.diff(points, axis=0)
    records = blank(len(spans), Kind.TUBE)
    records["frame"] = frames_along(points[:-1], spans)
    records["size"][:, :2], records["size"][:, 2] = radius, np.linalg.norm(spans, axis=1)
    records["node"] = first + np.arange(len(spans))
    records["parent"] = records["node"] - 1
    records["parent"][0], records["flags"][0] = parent, Flag.LATERAL * (parent != NONE)
    return records


def scene_of(records):
    return Scene(
        records, np.array([(0, len(records))], PART), *matt_looks(np.array([(0.4, 0.3, 0.2), (0.1, 0.6, 0.1)]))
    )


def shrub(leaves=6000, seed=0):
    random = np.random.default_rng(seed)
    blades = blank(leaves, Kind.PARALLELOGRAM)
    blades["frame"] = frames_along(random.normal((0, 0, 4), 0.8, (leaves, 3)), random.normal(size=(leaves, 3)))
    blades["size"], blades["look"], blades["parent"], blades["node"] = (0.04, 1, 0.06), 1, 19, 20 + np.arange(leaves)
    return np.concatenate([chain([(0, 0, z / 5) for z in range(21)], 0.1), blades])


def test_only_the_plant_that_changed_gets_new_levels():
    def stand(seed):
        other = shrub(1000, seed)
        other["frame"][:, 0, 3] += 9
        other["node"] += 5000
        other["parent"][1:] += 1020
        return scene_of(np.concatenate([shrub(1000), other]))

    first = Layout(detail=True)
    first.add(stand(1))
    before = [cache.levels for cache in first.caches.values()]
    second = Layout(detail=True, caches=first.caches)
    second.add(stand(2))
    assert [cache.levels is old for cache, old in zip(second.caches.values(), before, strict=True)] == [True, False]


def test_pixel_error_is_equation_5_8():
    assert pixel_error(2, 10, np.pi / 2, 1000) == approx(0.04)


def test_far_levels_keep_foliage_its_colour_and_the_trunk_its_thickness():
    scene = scene_of(shrub())
    found = levels(scene, scene.shapes)
    counts = [len(level.records) for level in found]
    assert counts == sorted(counts, reverse=True) and counts[-1] < 60
    for level in found[:-2]:  # at the last two the trunk is smaller than the error, and is thinned like foliage
        leaves, stems = (level.records["kind"] == kind for kind in (Kind.PARALLELOGRAM, Kind.TUBE))
        assert leaves.any() and level.colors[leaves] == approx(np.tile(look_colors(scene)[1], (leaves.sum(), 1)))
        assert level.records["size"][stems] == approx(np.array([(0.1, 0.1, 4)]), rel=0.01)


def test_levels_are_the_same_on_one_thread_and_on_several(monkeypatch):
    scene = scene_of(shrub())
    alone = levels(scene, scene.shapes)
    monkeypatch.setattr("phytomer.engine.scene.detail.lod._FEWEST_FOR_THREADS", 0)
    assert [level.records.tobytes() for level in levels(scene, scene.shapes)] == [
        one.records.tobytes() for one in alone
    ]


def test_a_new_organ_grows_from_the_tip_of_its_bearer():
    frames = earlier_frames(chain([(0, 0, 0), (0, 0, 1)]), chain([(0, 0, 0), (0, 0, 2), (1, 0, 2)]))
    assert frames[0, :, 2] == approx((0, 0, 1))
    assert frames[1] == approx(np.c_[np.zeros((3, 3)), (0, 0, 1)])


def test_scattered_plants_stand_on_the_terrain():
    corners = np.array([(0, 0, 0), (10, 0, 5), (10, 10, 5), (0, 10, 0)])
    variants = scatter(corners[[(0, 1, 2), (0, 2, 3)], :], 1000, 3, seed=4)
    places = np.concatenate(variants)[:, :, 3]
    assert [len(frames) for frames in variants] == [334, 333, 333]
    assert places[:, 2] == approx(places[:, 0] / 2, abs=1e-5)
    assert np.histogram2d(*places[:, :2].T, bins=2)[0] == approx(np.full((2, 2), 250), rel=0.15)


def covered(records):
    """The mean area that flat shapes cover as seen from three sides, by a grid of rays and without the engine."""
    blades, pitch = records[records["kind"] == Kind.PARALLELOGRAM], 0.016
    hit = np.zeros((3, 1000, 1000), bool)
    for side, angle in enumerate((0.5, 1.5, 2.5)):
        view = np.array([(np.cos(angle), np.sin(angle), 0), (0, 0, 1)]) @ blades["frame"]
        edges = view[:, :, [0, 2]] * blades["size"][:, None, [0, 2]] / pitch
        bases, reaches = (view[:, :, 3] + (8, 4)) / pitch, np.abs(edges).sum(axis=2)
        for inverse, base, reach in zip(np.linalg.pinv(edges), bases, reaches, strict=True):
            (left, low), (right, high) = (base - reach).astype(int), (base + reach + 2).astype(int)
            u, v = np.tensordot(inverse, np.mgrid[left:right, low:high] - base[:, None, None], 1)
            hit[side, left:right, low:high] |= (abs(u) <= 0.5) & (v >= 0) & (v <= 1)
    return hit.sum() * pitch**2 / 3


def after(first, second):
    cache = Cache()
    cache.update(scene_of(first), first)
    return cache, cache.update(scene_of(second), second)


@pytest.mark.parametrize("leaves", [3000, 30_000])
@pytest.mark.parametrize("new", [1, 200])
def test_an_update_thins_only_the_new_shapes_whatever_the_size_of_the_plant(leaves, new):
    grown = shrub(leaves + new)
    cache, _ = after(grown[:-new], grown)
    assert cache.work == Work(terms=0, segments=0, shapes=new)


def test_a_growing_twig_leaves_the_other_axes_alone():
    plant = shrub(3000)
    twig = chain([(0, 0, 2), (1, 0, 2.2), (2, 0, 2.6), (3, 0, 3.4)], 0.05, len(plant), 9)
    cache, found = after(np.concatenate([plant, twig[:2]]), np.concatenate([plant, twig]))
    assert cache.work.segments == 3 and cache.work.shapes <= 3
    tubes = found[0].records[found[0].records["kind"] == Kind.TUBE]
    tips = tubes["frame"][:, :, 3] + tubes["frame"][:, :, 2] * tubes["size"][:, 2:]
    assert sorted(tips.round(4).tolist())[-1] == approx([3, 0, 3.4])
    assert tubes["size"][:, 2].sum() == approx(4 + twig["size"][:, 2].sum(), rel=0.02)


def test_small_steps_cost_in_all_a_few_times_what_they_add():
    plant, cache, work = shrub(9000), Cache(), 0
    for count in range(3000, 9001, 50):
        cache.update(scene_of(plant[:count]), plant[:count])
        work += cache.work.shapes
    assert work < 12 * 6000  # from scratch it would be 121 times


@pytest.mark.parametrize("change", ["growth", "fall", "pruning"])
def test_levels_that_followed_a_change_cover_what_the_plant_covers(change):
    whole = shrub()
    height = whole["frame"][:, 2, 3]
    fewer = whole[height < np.quantile(height, 0.87)] if change == "pruning" else whole[:5250]
    first, second = (fewer, whole) if change == "growth" else (whole, fewer)
    cache, found = after(first, second)
    assert cache.work.shapes == max(len(second) - len(first), 0)
    fine = [level for level in found if len(level.records) > 300]
    assert len(fine) > 2
    assert [covered(level.records) for level in fine] == approx([covered(second)] * len(fine), rel=0.05)
    assert all(np.isin(level.records["node"], second["node"]).all() for level in found)


def test_levels_follow_a_scene_that_numbers_its_looks_and_nodes_anew():
    plant, cache = shrub(), Cache()
    before = deepcopy(cache.update(scene_of(plant), plant))
    plant["look"], plant["node"] = 1 - plant["look"], plant["node"] + 7
    scene = scene_of(plant)
    scene.looks = scene.looks[::-1].copy()
    for old, new in zip(before, cache.update(scene, plant), strict=True):
        assert (new.records["look"] == 1 - old.records["look"]).all() and (new.colors == old.colors).all()
        assert (new.records["node"] == old.records["node"] + 7).all()
    assert cache.work == Work()


def test_leaves_that_turn_brown_do_so_at_every_level():
    green = shrub()
    brown = green.copy()
    brown["look"][-500:] = 0
    cache, found = after(green, brown)
    assert cache.work.shapes == 500
    for level in found[:-2]:
        leaves = level.colors[level.records["kind"] == Kind.PARALLELOGRAM]
        assert {*map(tuple, leaves.round(3))} == {*map(tuple, look_colors(scene_of(brown)).round(3))}


def test_hairs_are_thinned_whatever_they_bear_and_keep_their_area():
    """Each of 2,000 twigs has a silhouette of 0.002, and bears one like it."""
    random, parts = np.random.default_rng(2), [chain([(0, 0, 0), (0, 0, 9)], 0.2)]
    for base, way in zip(
        random.uniform(-4, 4, (1000, 3)), np.linalg.qr(random.normal(size=(1000, 3, 3)))[0], strict=True
    ):
        parts.append(chain([base, base + way[0]], 0.001, len(parts), 0))
        parts.append(chain([base + way[0], base + way[0] + way[1]], 0.001, len(parts), len(parts) - 1))
    scene = scene_of(np.concatenate(parts))
    found = [level for level in levels(scene, scene.shapes) if 0.004 < level.error**2 < 0.03]
    assert len(found) > 1
    for level in found:
        assert len(level.records) == approx(2000 * 0.002 * np.pi / 4 / (2 * level.error**2), rel=0.15)


def test_a_plant_is_as_near_as_the_ball_around_its_shapes():
    beads = blank(400, Kind.SPHERE)
    beads["size"], beads["frame"][:, :, 3] = 0.01, np.tile(np.vstack([np.eye(3), -np.eye(3)]), (67, 1))[:400] * 5
    beads["parent"][1:] = 0
    assert Layout(detail=True).add(scene_of(beads)).extra["radius"] == approx([5.01], rel=1e-3)
