"""What levels of detail keep from step to step equals what they would compute from scratch."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from test_detail import chain, scene_of, shrub

from phytomer.engine.scene.detail import lod
from phytomer.engine.scene.detail.axes import Axes, bearer_of
from phytomer.engine.scene.detail.polylines import Polylines
from phytomer.engine.scene.detail.register import Register
from phytomer.engine.scene.detail.skeleton import Skeleton, ramification_area
from phytomer.engine.scene.detail.thinning import Measures
from phytomer.engine.scene.instancing.chunks import select
from phytomer.engine.scene.palette import look_colors
from phytomer.engine.scene.scene import NONE, Flag, Kind


def followed(records, lines=None):
    lines = lines or Polylines(Axes(Register(10 * len(records) + 1000)))
    lines.follow(lines.axes.follow(lines.axes.register.read(scene_of(records), records)))
    return lines


def vertices_of_first_axis(lines):
    register = lines.axes.register
    (base,), (tip,) = lines.ends(np.flatnonzero(register.entries["row"][: register._used] == 0))
    return slice(base, tip + 1)


def surveyor(points):
    """The largest of the closed polygon's areas in the three coordinate planes, from scratch."""
    return max(abs(value) for value in np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0)) / 2


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.lists(st.integers(1, 40), min_size=2, max_size=6))
def test_incremental_areas_equal_those_from_scratch(seed, lengths):
    random = np.random.default_rng(seed)
    points, lines = np.cumsum(random.normal(size=(41, 3)), axis=0), None
    for length in lengths:  # the axis grows, is cut back, and bends
        if random.random() < 0.3:
            points[random.integers(41) :] += random.normal(size=3)
        lines, fresh = followed(chain(points[: length + 1]), lines), followed(chain(points[: length + 1]))
        own = vertices_of_first_axis(lines)
        assert lines.areas[own].tolist() == fresh.areas[: length + 1].tolist()
        first, last = sorted(random.integers(length + 1, size=2))
        area = lines.chord_area(own.start + first, own.start + last)
        assert area == approx(surveyor(points[first : last + 1]), abs=1e-3)


@pytest.mark.parametrize("length", [100, 10_000])
def test_growth_computes_only_the_new_vertex_and_those_above_it(length):
    points = np.cumsum(np.random.default_rng(1).normal(size=(length + 2, 3)), axis=0)
    lines = followed(chain(points[:-1]))
    assert lines.computed >= length
    assert 0 < followed(chain(points), lines).computed <= 3 + 2 * np.log2(length)


def test_ramification_area_is_the_triangle_of_equation_5_7():
    trunk = chain([(0, 0, 0), (0, 0, 2), (0, 0, 5)])
    lines = followed(np.concatenate([trunk, chain([(0, 0, 2), (1, 0, 3), (3, 0, 3)], first=2, parent=0)]))
    areas = [ramification_area(lines.vertices, lines.spans, at, bearer_of(lines.axes.segments, at)) for at in (0, 2)]
    assert areas == approx([np.inf, 2 * 3 / 2])


@pytest.mark.parametrize("gap", [1, 30, 500])
def test_shapes_keep_their_slots_across_what_was_put_in_taken_out_and_turned_round(gap):
    shapes, register = shrub(4000), Register(4000)
    rows = np.concatenate(
        [np.arange(700), 3000 + np.arange(gap), np.arange(700, 1500), np.arange(2999, 1499 + gap, -1)]
    )
    register.read(scene_of(shapes), shapes[:3000])
    changes = register.read(scene_of(shapes), shapes[rows])
    assert changes.gone.tolist() == [*range(1500, 1500 + gap)] and changes.born.tolist() == [*range(3000, 3000 + gap)]
    assert register.rows(rows).tolist() == [*range(len(rows))]
    assert len(changes.relinked) == len(changes.renumbered) == 0


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(20, 24), max_size=12), min_size=2, max_size=4))
def test_equal_shapes_have_a_slot_each(steps):
    shapes, register, live = shrub(5), Register(48), {}
    for rows in steps:
        changes = register.read(scene_of(shapes), shapes[rows])
        for slot in changes.gone.tolist():
            del live[slot]
        live |= {slot: rows[register.rows(slot)] for slot in changes.born.tolist()}
        assert sorted((register.rows(slot), shape) for slot, shape in live.items()) == [*enumerate(rows)]


def test_a_full_register_says_so():
    shapes, register = shrub(100), Register(100)
    assert register.read(scene_of(shapes), shapes) is None
    assert register.read(scene_of(shapes), shapes[:80]) and register.read(scene_of(shapes), shapes[40:]) is None


def sprouted(records, random):
    """A shoot on any shape, put in anywhere after it. It may fit on as an heir, and may begin with a leaf."""
    parent = int(random.integers(len(records)))
    start = records["frame"][parent] @ (0, 0, records["size"][parent, 2], 1) + (random.random() < 0.1)
    points = start + np.cumsum([(0, 0, 0), *random.normal(0, 0.3, (random.integers(1, 7), 3))], axis=0)
    at = int(random.integers(parent + 1, len(records) + 1))
    shoot = chain(points, random.choice([0.002, 0.02, 0.1]), at, parent)
    shoot["flags"][0], shoot["node"] = Flag.LATERAL * (random.random() < 0.6), random.integers(1 << 20)
    if random.random() < 0.3:
        shoot["kind"][0], shoot["size"][0] = Kind.PARALLELOGRAM, (0.1, 1, 0.1)
        shoot["frame"][1:, :, 3] -= points[1] - points[0]
    records["parent"][records["parent"] >= at] += len(shoot)
    return np.concatenate([records[:at], shoot, records[at:]])


def changed(records, random):
    row, way = int(random.integers(1, len(records))), random.integers(10)
    if way == 0:  # cut off, with all that it bears
        is_cut = np.arange(len(records)) == row
        for at in range(row + 1, len(records)):
            is_cut[at] = records["parent"][at] != NONE and is_cut[records["parent"][at]]
        return select(records, np.flatnonzero(~is_cut)) if is_cut.sum() < 40 else records
    if way == 1:  # taken out from under what it bears
        records["parent"][records["parent"] == row] = random.choice([records["parent"][row], NONE])
        return select(records, np.delete(np.arange(len(records)), row))
    if way == 2:
        records["size"][row, :2] *= random.choice([0.1, 1.1, 9, np.nan])
    elif way == 3:
        records["look"][row] ^= 1
    elif way == 4:
        records["flags"][row] ^= Flag.LATERAL
    elif way == 5:
        records["parent"][row] = random.integers(row)
    elif way == 6:
        records["node"][row:] += 1
    else:
        return sprouted(records, random)
    return records


def plain_axes(records):
    """The rule of axes.py, row by row."""
    axes, axis_of, below = [], {}, {NONE: (NONE, False)}
    for row, shape in enumerate(records):
        foot, is_lateral = below[shape["parent"]]
        is_lateral |= bool(shape["flags"] & Flag.LATERAL)
        if shape["kind"] != Kind.TUBE or not np.isfinite(shape["size"]).all():
            below[row] = foot, is_lateral
            continue
        top = records["frame"][foot] @ (0, 0, records["size"][foot, 2], 1)
        touches = np.abs(shape["frame"][:, 3] - top).max() <= records["size"][foot, :2].max()
        if foot != NONE and not is_lateral and touches and axis_of[foot][-1] == foot:
            axis_of[row] = axis_of[foot]
        else:
            axes.append(axis_of.setdefault(row, []))
        axis_of[row].append(row)
        below[row] = row, False
    return axes


def by_source(*runs):
    """For each row that a record stands for: what it draws, in which colour, and its numbers."""
    fields = [name for name in runs[0][1].dtype.names if name != "parent"]
    found = [
        (int(row), ([record[name].tobytes() for name in fields], color.tobytes()))
        for run in runs
        for row, record, color in zip(*run, strict=True)
    ]
    assert len(dict(found)) == len(found)
    return dict(found)


@pytest.mark.parametrize("seed", range(6))
def test_patched_levels_equal_those_drawn_from_scratch(seed, monkeypatch):
    """The errors, the shade and the runs of thinned shapes depend on the plant's past, and so are taken over."""
    monkeypatch.setattr(lod, "_MOST_CHANGE", 1000)
    random, cache = np.random.default_rng(seed), lod.Cache()
    records = chain([(0, 0, z) for z in range(4)], 0.1)
    while len(records) < 300:
        records = sprouted(records, random)
    cache.update(scene_of(records), records)
    ladder, register = cache.ladder, cache.ladder.register
    for _ in range(40):
        for _ in range(random.integers(1, 8)):
            records = changed(records.copy(), random)
        scene = scene_of(records)
        cache.update(scene, records)
        assert cache.ladder is ladder and len(ladder.levels) > 2

        fresh = Skeleton(Register(len(records)), ladder.skeleton.shade)
        heads, _ = fresh.follow(fresh.register.read(scene, records))
        assert [fresh.lines.tubes_of(head[None])[0].tolist() for head in heads] == plain_axes(records)
        slots = np.argsort(register.entries["row"][: register._used])[-len(records) :]
        assert ladder.skeleton.loads["weight"][slots[heads]].tolist() == fresh.loads["weight"][heads].tolist()
        whole = Measures(scene, fresh.register, np.arange(len(records)))
        for index, level in enumerate(ladder.levels):
            staying = heads[fresh.loads["weight"][heads] >= level.error**2]
            stems, is_thinned = fresh.stems(staying, level.error, look_colors(scene)), whole.visible.copy()
            is_thinned[fresh.lines.tubes_of(staying)[0]] = False
            wanted, members = [(stems.slots, stems.records, stems.colors)], []
            for batch in ladder.batches:
                runs = batch.levels[index]
                own = (batch.slots != NONE) & (runs.of_shape != NONE)
                members += register.rows(batch.slots[own]).tolist()
                areas = whole.patches.areas[register.rows(batch.slots[own])]
                assert runs.sums[:, 0] == approx(np.bincount(runs.of_shape[own], areas, len(runs.sums)), abs=1e-9)
                drawn = batch.draw(runs, np.unique(runs.of_shape[own]).astype(int))
                wanted.append((register.rows(drawn.slots), drawn.records, drawn.colors))
            assert sorted(members) == np.flatnonzero(is_thinned).tolist()
            assert by_source((level.sources, level.records, level.colors)) == by_source(*wanted)
