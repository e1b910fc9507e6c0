"""Gives a worker, which starts with factory preferences, the Cycles devices of the user's own."""

import json
from functools import cache
from typing import Any

import bpy

from ....engine.errors import Notice
from ...movies import run_in_new_blender

MARK = "Cycles preferences: "
PRINT_PREFERENCES = f"""import bpy, json, os
def values(struct):
    names = (each.identifier for each in struct.bl_rna.properties if each.is_runtime and each.type != "COLLECTION")
    return {{name: getattr(struct, name) for name in names}}
@bpy.app.handlers.persistent
def report(*_):
    cycles = bpy.context.preferences.addons["cycles"].preferences
    print({MARK!r} + json.dumps([values(cycles), [values(each) for each in cycles.devices]]), flush=True)
    os._exit(0)
if not bpy.app.binary_path:  # the module always starts with factory preferences
    bpy.app.handlers.load_factory_preferences_post.append(report)  # bpy 4.2 crashes before the operator returns
    bpy.ops.wm.read_userpref()
report()"""


def use_preferred_devices(scene: Any) -> None:
    if _wants_gpu(scene) and (preferred := _user_preferences()):
        cycles, (settings, devices) = _cycles(), preferred
        cycles.devices.clear()
        for values in (*devices, settings):
            struct = cycles if values is settings else cycles.devices.add()
            for name, value in values.items():
                if value != "":  # an option that this machine does not have
                    setattr(struct, name, value)


def device_notices(scene: Any) -> list[Notice]:
    use_preferred_devices(scene)
    if not _wants_gpu(scene) or _cycles().has_active_device():
        return []
    cause = "name no GPU of this machine" if _user_preferences() else "could not be read"
    message = (
        f"The scene is set to GPU Compute, but Blender's saved preferences {cause}, so the CPU renders it. "
        "The devices are chosen in Preferences > System > Cycles Render Devices."
    )
    return [Notice("no_gpu", message)]


def _wants_gpu(scene: Any) -> bool:
    return scene.render.engine == "CYCLES" and scene.cycles.device == "GPU"


def _cycles() -> Any:
    preferences: Any = bpy.context.preferences
    return preferences.addons["cycles"].preferences


@cache
def _user_preferences() -> list[Any] | None:
    """Read them in another process, since loading preferences also starts the user's add-ons."""
    _, found, rest = run_in_new_blender(PRINT_PREFERENCES).stdout.partition(MARK.encode())
    return json.loads(rest.splitlines()[0]) if found else None
