"""Three shots of a lighthouse, cut together. Run: python examples/sequence.py"""

import bpy
import loop
import orbit
import scenery

import pathpace

# Each view's position, the point that it looks at, and its focal length.
VIEWS = {
    "Far": ((6, -48, 9), (0, 0, 5.5), 32),
    "Near": ((2, -31, 11), (0, 0, 5.5), 32),
    "Sea": ((22, -14, 2), (13, -7, 1.5), 35),
    "Shore": ((21, -2, 3), (2, -2, 4), 35),
    "Low": ((5, -9, 7), (-1, 2, 7), 40),
    "High": ((4, -7, 13), (-1, 2, 12), 40),
}
# Each camera's views, and how many seconds it takes.
SHOTS = {"Shot 1": (["Far", "Near"], 3), "Shot 2": (["Sea", "Shore"], 2), "Shot 3": (["Low", "High"], 2)}


def build() -> dict:
    scenery.new_scene(ground=orbit.SEA)
    loop.build_island()
    for name, view in VIEWS.items():
        loop.focus_on_middle(scenery.view(name, *view))
    reports, start = {}, 1
    for name, (views, seconds) in SHOTS.items():
        scenery.camera(lens=35).name = name
        reports[name] = pathpace.bake(name, views, frame_start=start, duration=seconds, profile="ease", camera_cut=True)
        start = {"after": name}
    bpy.context.scene.frame_end = round(reports["Shot 3"].frame_end)
    return reports


if __name__ == "__main__":
    scenery.run(build, "sequence")
