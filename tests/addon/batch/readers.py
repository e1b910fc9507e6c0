"""Prints what a reader that is not Blender's finds in an export. It runs in a process of its own, away from bpy's USD.

The result has the camera's picture at a distance of 1 (width, height and centre) on the given frames, at 24 fps from
frame 1, and where the format has them its unit and its textures.
"""

import json
import os
import sys

import numpy as np


def usd(file, frames):
    from pxr import Usd, UsdGeom

    stage = Usd.Stage.Open(file)
    (camera,) = (UsdGeom.Camera(prim) for prim in stage.Traverse() if prim.IsA(UsdGeom.Camera))
    windows = [camera.GetCamera(frame).frustum.window for frame in frames]
    position = camera.ComputeLocalToWorldTransform(frames[-1]).ExtractTranslation()
    textures = [prim.GetAttribute("inputs:file").Get() for prim in stage.Traverse() if prim.HasAttribute("inputs:file")]
    return {
        "pictures": [[*each.GetSize(), *each.GetMidpoint()] for each in windows],
        "metres": position.GetLength() * UsdGeom.GetStageMetersPerUnit(stage),
        "lens": camera.GetFocalLengthAttr().Get(frames[0]) * 100 * UsdGeom.GetStageMetersPerUnit(stage),
        "textures": [each.resolvedPath for each in textures if each],
    }


def alembic(file, frames):
    from alembic3d import Abc, AbcGeom

    transform = Abc.IArchive(file).getTop()
    while transform.getName() != "Camera":
        transform = transform.getChild("Camera") if transform.getChildHeader("Camera") else transform.getChild("Dolly")
    schema = AbcGeom.ICamera(transform, transform.getChild(0).getName()).getSchema()
    samples = [schema.getValue(Abc.ISampleSelector(frame / 24)) for frame in frames]
    parts = "HorizontalAperture", "VerticalAperture", "HorizontalFilmOffset", "VerticalFilmOffset"
    return {"pictures": [[getattr(s, f"get{part}")() * 10 / s.getFocalLength() for part in parts] for s in samples]}


def fbx(file, frames):
    import ufbx

    scene = ufbx.load_file(file)
    camera = scene.cameras[0]
    size, offset = camera.film_size_inch, [ufbx.find_real(camera.props, f"FilmOffset{axis}", 0) for axis in "XY"]
    evaluated = [ufbx.evaluate_scene(scene, scene.anim, frame / 24) for frame in frames]
    fbx.kept = scene, evaluated  # the bindings crash if a scene is freed before its parts
    lenses = [each.cameras[0].focal_length_mm for each in evaluated]
    return {"pictures": [list(np.array([size.x, size.y, *offset]) * 25.4 / lens) for lens in lenses]}


if __name__ == "__main__":
    reader = {".abc": alembic, ".fbx": fbx}.get(os.path.splitext(sys.argv[1])[1], usd)
    print(json.dumps(reader(sys.argv[1], json.loads(sys.argv[2]))), flush=True)
    os._exit(0)  # the bindings may crash as they are unloaded
