"""A coaster that rolls under gravity through a loop and banked turns. Run: python examples/coaster.py"""

import math

import scenery
from scenery import BLUE, RED, WHITE, YELLOW

import pathpace

DROP = [(-62, 0, 26), (-50, 0, 26), (-40, 0, 20), (-28, 0, 5), (-16, 0, 2), (-4, 0, 2)]
LOOP = [(8, 0, 2), (15, 0.5, 10), (12, 1.5, 19), (4, 2.5, 19), (1, 3.5, 10), (8, 4, 2), (20, 4, 2)]
WAY_BACK = [(36, 4, 4), (54, 8, 10), (62, 26, 14), (50, 44, 10), (26, 46, 4), (2, 44, 20), (-22, 42, 8)]
CLIMB = [(-48, 44, 14), (-72, 38, 20), (-82, 18, 24), (-74, 2, 26)]


def build() -> dict:
    scene = scenery.new_scene()
    track = scenery.path("Track", DROP + LOOP + WAY_BACK + CLIMB, closed=True)
    cart, camera = scenery.add("Cart"), scenery.camera(lens=16)
    scenery.box("Body", (0, 0, 0.4), (1.2, 1.9, 0.5), BLUE, cart)
    scenery.box("Seat", (0, -0.3, 0.8), (1, 0.2, 0.4), YELLOW, cart)

    # Without friction it comes home at the speed at which it left, so the ride repeats.
    ride = {"profile": "gravity", "speed_start": 6, "bank": 1}
    report = pathpace.bake(cart, track, **ride)
    scene.frame_end = math.floor(report.frame_end)
    riding = pathpace.bake(
        camera, track, profile="follow", leader=cart, gap=3.5, frame_end=scene.frame_end, bank=1, offset=(0, 1.7)
    )

    # The rails are laid along the move itself, so they lean as the cart does.
    matrices = pathpace.sample(cart, track, **ride).matrices
    for side in (-0.55, 0.55):
        scenery.strip("Rail", matrices, (side - 0.07, side + 0.07), (0, 0.14), RED)
    for matrix in matrices[::2]:
        scenery.box("Tie", (0, 0, 0), (1.3, 0.15, 0.08), WHITE).matrix_world = matrix.T
    for matrix in matrices[::12]:
        x, y, height = matrix[:3, 3]
        if matrix[2, 2] > 0.5:
            scenery.box("Post", (x, y, height / 2 - 0.1), (0.3, 0.3, height - 0.2), WHITE)
    scenery.forest(260, 130, matrices[:, :3, 3], clearance=6)
    return {"Cart": report, "Camera": riding}


if __name__ == "__main__":
    scenery.run(build, "coaster")
