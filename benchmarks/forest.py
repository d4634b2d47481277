"""Levels of detail: `forest.py silhouettes PICTURE`, `forest.py forest PICTURE` and `forest.py update [LIFE]`."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from figures import spread

import phytomer
from phytomer.engine.scene.detail.lod import Cache
from phytomer.engine.scene.detail.register import Register

SAMPLES = Path(__file__).parent.parent / "sample_files"
# These give tree.rgg over 100,000 visible organs.
STEPS, PARAMETERS = 22, {"SHADE": 0.008, "SHED": 0.18, "LEAVES": 1, "LEAF_SIZE": 0.17}
TREES, VARIANTS, SIDE = 10_000, 10, 900
LIFE = 130  # grows growing_tree.rgg to some 330,000 segments
VIEWS = {"the whole forest in view": ((0, -1020, 720), 53), "from above its edge": ((0, -SIDE / 2 - 30, 45), 76)}
# Linux hands a child its parent's ru_maxrss, so the child reads its own peak.
RENDER = """import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
bpy.ops.render.render(write_still=True)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(f"RESULT the saved file renders in {peak / 2**20:.2f} GB (target: 4)")"""


def tree() -> Any:
    bpy.ops.wm.read_homefile(use_empty=True)
    phytomer.register()
    bpy.ops.phytomer.open(filepath=str(SAMPLES / "tree.rgg"))
    plant = bpy.context.scene.phytomer_plant.phytomer
    plant.regrow(STEPS, **PARAMETERS)
    return plant


def render(path: str | Path) -> np.ndarray:
    bpy.context.scene.render.filepath = str(Path(path).absolute())
    bpy.ops.render.render(write_still=True)
    image = bpy.data.images.load(bpy.context.scene.render.filepath)
    return np.array(image.pixels).reshape(image.size[1], image.size[0], 4)


def numbers(name: str, beside: str = "") -> np.ndarray:
    """An attribute of the one mesh that has it, or has the one that it stands `beside`."""
    (found,) = (mesh.attributes[name].data for mesh in bpy.data.meshes if (beside or name) in mesh.attributes)
    values = np.empty(len(found), np.int32)
    found.foreach_get("value", values)
    return values


def drawn() -> int:
    """The shapes in the levels that Geometry Nodes have chosen, each of which is known by its number of points."""
    owners, variants = numbers("phy_chunk"), numbers("phy_variant", beside="phy_chunk")
    points = np.bincount(owners, np.bincount(numbers("phy_piece"))[variants]).astype(int)
    shapes = dict(zip(points.tolist(), np.bincount(owners).tolist(), strict=True))
    instances = bpy.context.evaluated_depsgraph_get().object_instances
    return sum(shapes[len(each.object.data.vertices)] for each in instances if each.is_instance)


def in_full(plant: Any) -> int:
    """The shapes at an error of 0. The tree's buds, which have no size, are not among them."""
    error, plant.viewport_error = plant.viewport_error, 0
    count, plant.viewport_error = drawn(), error
    return count


def silhouettes(picture: str) -> None:
    plant, scene = tree(), bpy.context.scene
    plant.detail = True
    plant.redraw()
    plant.stage(size=400, samples=32)
    print(f"RESULT in full: {in_full(plant):,} shapes")
    bpy.data.objects.remove(bpy.data.objects["Floor"])
    scene.render.film_transparent, scene.cycles.use_denoising = True, False
    scene.render.image_settings.color_mode = "RGBA"
    camera, lens = scene.camera, scene.camera.data.lens
    near, back = camera.location.copy(), camera.rotation_euler.to_matrix().col[2] * camera.location.xy.length
    width, height = scene.render.resolution_x, scene.render.resolution_y
    rows: list[list[np.ndarray]] = [[], []]
    with tempfile.TemporaryDirectory() as folder:
        for distance in (2, 4, 8, 16, 32):
            scene.render.resolution_x, scene.render.resolution_y = width // distance, height // distance
            # A longer lens on fewer pixels crops the picture to the tree, and each pixel keeps its angle.
            camera.location, camera.data.lens = near + back * (distance - 1), lens * distance
            areas = []
            for error in (0, 1):
                plant.viewport_error = plant.render_error = error
                pixels = render(Path(folder, f"{distance}-{error}.png"))
                areas.append(pixels[..., 3].sum())
                if distance in (2, 4, 16):
                    pixels = pixels[..., :3] * pixels[..., 3:] + 1 - pixels[..., 3:]
                    at = np.ix_(
                        *(
                            np.arange(big) * small // big
                            for big, small in zip((height, width), pixels.shape, strict=False)
                        )
                    )
                    rows[1 - error].append(pixels[at])
            print(
                f"RESULT at {back.length * distance:.0f} m, {400 // distance} pixels: {drawn():,} shapes, area {areas[1] / areas[0] - 1:+.1%} (target: 5%)"
            )
    sheet = np.vstack([np.hstack(row) for row in rows])
    image = bpy.data.images.new("Sheet", sheet.shape[1], sheet.shape[0])
    image.pixels.foreach_set(np.dstack([sheet, np.ones(sheet.shape[:2])]).astype("f4").ravel())
    image.file_format = "JPEG"
    image.save(filepath=str(Path(picture).absolute()))


def forest(picture: str) -> None:
    plant, scene = tree(), bpy.context.scene
    bpy.ops.mesh.primitive_plane_add(size=SIDE)
    bpy.context.object.data.materials.append(bpy.data.materials.new("Ground"))
    bpy.context.object.active_material.diffuse_color = 0.08, 0.1, 0.03, 1
    plant.count, plant.variants, plant.viewport_error = TREES, VARIANTS, 1
    start = time.perf_counter()
    bpy.ops.phytomer.scatter()
    plant.stage(size=1280, samples=2)
    scene.render.resolution_x, scene.render.resolution_y = 1280, 720
    bpy.data.objects.remove(bpy.data.objects["Floor"])
    scene.camera.data.lens, scene.camera.data.clip_start = 35, 1
    scene.render.image_settings.file_format, scene.render.filepath = "JPEG", str(Path(picture).absolute())
    full = in_full(plant)
    print(f"RESULT grown and laid out in {time.perf_counter() - start:.0f} s")
    for view, (location, tilt) in VIEWS.items():
        scene.camera.location, scene.camera.rotation_euler = location, (np.radians(tilt), 0, 0)
        shown = drawn()
        print(f"RESULT {view}: {shown:,} of {full:,} shapes, {full / shown:.0f} times fewer (target: 100)")
        with tempfile.TemporaryDirectory() as folder:
            bpy.ops.wm.save_as_mainfile(filepath=f"{folder}/forest.blend", copy=True)
            subprocess.run([sys.executable, "-c", RENDER, f"{folder}/forest.blend"], check=True)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """With the milliseconds that it took the processors."""
    start = time.process_time()
    return work(), (time.process_time() - start) * 1e3


def update(life: int | str = LIFE) -> None:
    """The tree's growth dies away, so its last steps change less and less of it. A shorter life makes it smaller.

    An update is timed whole. Its reading of the new scene's rows, which no change is small enough to spare, is also
    timed by itself, and the patching is all the rest.
    """
    life = int(life)
    model, cache = phytomer.load(SAMPLES / "instancing" / "growing_tree.rgg", params={"LIFE": life}), Cache()
    read, readings = Register.read, []

    def timed_read(*arguments: Any) -> Any:
        changes, spent = timed(partial(read, *arguments))
        readings.append(spent)
        return changes

    Register.read = timed_read  # type: ignore[method-assign, assignment]
    model.step(life // 2 - 5)
    before, times = 0, []
    for step in range(life // 2 - 4, life + 1):
        model.step()
        scene, walk = timed(partial(model.scene, share=False))
        readings.clear()
        whole = timed(partial(cache.update, scene, scene.shapes))[1]
        times.append((whole, whole - sum(readings), sum(readings), walk))
        if step > life / 2 and step % 10 == 0:  # the first steps also load the kernels
            fresh = timed(partial(Cache().update, scene, scene.shapes))[1]
            updates, patches, reads, walks = (spread(each, 1, " ms") for each in zip(*times[-5:], strict=True))
            print(
                f"step {step}: {len(scene.shapes):,} segments, {len(scene.shapes) - before:,} new; {cache.work}\n"
                f"  the last five updates {updates}: patching {patches}, reading {reads}\n"
                f"  from scratch {fresh:.0f} ms, the turtle's walk {walks}"
            )
        before = len(scene.shapes)


if __name__ == "__main__":
    {"silhouettes": silhouettes, "forest": forest, "update": update}[sys.argv[1]](*sys.argv[2:])
