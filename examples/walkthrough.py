"""A walk through two rooms and up a stair, with stops to look at things. Run: python examples/walkthrough.py"""

import scenery
from scenery import BLUE, LEAVES, RED, WHITE, WOOD, YELLOW, box, turned

import pathpace

HALL = [(0, -6, 0), (0, -3, 0), (0, 0, 0), (0, 2, 0), (0.6, 4, 0), (3, 4, 0), (5, 4, 0)]
STAIR = [(7, 4, 0), (8, 4, 0), (9, 4, 0.5), (11, 4, 1.5), (12, 4, 2), (13, 4, 2), (14, 4, 2)]
EYE_HEIGHT = 1.6
STONE = (0.4, 0.36, 0.3)


def build() -> dict:
    scenery.new_scene()
    build_house()
    walk, camera = scenery.path("Walk", HALL + STAIR), scenery.camera(lens=22)
    camera.data.dof.use_dof, camera.data.dof.aperture_fstop = True, 0.8

    report = pathpace.bake(
        camera,
        walk,
        profile="ease",
        speed=1.3,
        aim="heading",
        offset=(0, EYE_HEIGHT),
        waypoints=[
            {"at": "point 3", "hold": 2, "look_at": "Painting"},
            {"at": "point 6", "hold": 2, "look_at": "Sofa"},
            {"at": "100%", "hold": 1, "look_at": "Sculpture"},
        ],
        focus=True,
        smoothing=1,
        scene_range=True,
    )
    return {"Camera": report}


def build_house() -> None:
    """It has no roof, so that the sun lights it."""
    box("Floor", (5, 3.5, -0.05), (16, 9, 0.1), WOOD)
    for y, west, east in ((8, -3.1, 12), (-1, -3.1, -0.7), (-1, 0.7, 12)):
        box("Wall", ((west + east) / 2, y, 1.5), (east - west, 0.2, 3), WHITE)
    for x, south, north in ((-3, -0.9, 7.9), (3, -0.9, 3), (3, 5, 7.9)):
        box("Wall", (x, (south + north) / 2, 1.5), (0.2, north - south, 3), WHITE)
    box("Lintel", (0, -1, 2.65), (1.4, 0.2, 0.7), WHITE)
    box("Lintel", (3, 4, 2.65), (0.2, 2, 0.7), WHITE)
    for step in range(12):
        box("Step", (8 + (step + 0.5) / 3, 4, (step + 1) / 12), (1 / 3, 1.8, (step + 1) / 6), WOOD)
        box("Tread", (8.15 + step / 3, 4, (step + 1) / 6), (0.37, 1.9, 0.03), WHITE)
    box("Terrace", (16, 3.5, 1), (8, 9.2, 2), STONE)

    painting = box("Painting", (-2.85, 4.5, 1.6), (0.06, 2, 1.3), BLUE)
    box("Patch", (0.02, -0.4, 0.15), (0.06, 0.7, 0.6), YELLOW, painting)
    box("Patch", (0.02, 0.45, -0.2), (0.06, 0.5, 0.5), RED, painting)
    sofa = box("Sofa", (7, 7.2, 0.45), (2.2, 0.9, 0.2), RED)
    box("Base", (0, 0, -0.27), (2.1, 0.8, 0.35), RED, sofa)
    box("Back", (0, 0.4, 0.3), (2.3, 0.25, 0.6), RED, sofa)
    for x, y in ((-2.2, 7.2), (2.2, 7.2), (9, 7.2), (-1.8, -1.8), (1.8, -1.8)):
        turned("Pot", (x, y, 0), [(0.2, 0), (0.3, 0.5)], BLUE)
        turned("Shrub", (x, y, 0.5), [(0.1, 0), (0.4, 0.3), (0.3, 0.8), (0.02, 1.3)], LEAVES)
    box("Plinth", (17.5, 2, 2.35), (0.8, 0.8, 0.7), BLUE)
    turned("Sculpture", (17.5, 2, 3.3), [(0.2, -0.6), (0.5, -0.1), (0.4, 0.2), (0.12, 0.5), (0.25, 0.8)], YELLOW)
    scenery.forest(120, 60, [(0, 0), (12, 4)], clearance=14)


if __name__ == "__main__":
    scenery.run(build, "walkthrough")
