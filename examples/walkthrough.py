"""A walk that finds its own way from one view in each room, and up a stair. Run: python examples/walkthrough.py"""

import bpy
import scenery
from scenery import BLUE, LEAVES, RED, WHITE, WOOD, YELLOW, box, turned

import pathpace

# Where each view is, and what it looks at.
VIEWS = {
    "Garden": ((-4.5, -5, 1.6), (1, -1, 1.4)),
    "Gallery": ((0.2, 4.6, 1.6), (-2.85, 5.4, 1.5)),
    "Lounge": ((5.4, 4.4, 1.6), (7, 7.2, 0.9)),
    "Roof": ((15, 0.8, 3.6), (17.5, 2, 3.2)),
}
STONE = (0.4, 0.36, 0.3)


def build() -> dict:
    scenery.new_scene()
    build_house()
    views = [scenery.view(name, at, subject, lens=20) for name, (at, subject) in VIEWS.items()]
    report = pathpace.bake(
        scenery.camera(lens=20),
        views,
        keep_clear=0.3,
        ground="Floors",
        profile="ease",
        speed=1.1,
        waypoints=[{"at": "Gallery", "hold": 1.5}, {"at": "Lounge", "hold": 1.5}],
        scene_range=True,
    )
    return {"Camera": report}


def build_house() -> None:
    """It has no roof, so that the sun lights it."""
    box("Floor", (5, 3.5, -0.05), (16, 9, 0.1), WOOD)
    for y, west, east in ((8, -3.1, 12), (-1, -3.1, -0.7), (-1, 0.7, 12)):
        box("Wall", ((west + east) / 2, y, 1.5), (east - west, 0.2, 3), WHITE)
    for x, south, north in ((-3, -0.9, 7.9), (3, -0.9, 1.4), (3, 2.6, 7.9)):
        box("Wall", (x, (south + north) / 2, 1.5), (0.2, north - south, 3), WHITE)
    box("Lintel", (0, -1, 2.65), (1.4, 0.2, 0.7), WHITE)
    box("Lintel", (3, 2, 2.65), (0.2, 1.2, 0.7), WHITE)
    for step in range(12):
        box("Step", (8 + (step + 0.5) / 3, 4, (step + 1) / 12), (1 / 3, 1.8, (step + 1) / 6), WOOD)
        box("Tread", (8.15 + step / 3, 4, (step + 1) / 6), (0.37, 1.9, 0.03), WHITE)
    box("Terrace", (16, 3.5, 1), (8, 9.2, 2), STONE)
    for south, north in ((-1.1, 3), (5, 8.1)):
        box("Parapet", (12.1, (south + north) / 2, 2.5), (0.2, north - south, 1), WHITE)
    floors = bpy.data.collections.new("Floors")
    bpy.context.scene.collection.children.link(floors)
    for each in bpy.data.objects:
        if each.name.startswith(("Ground", "Floor", "Step", "Tread", "Terrace")):
            floors.objects.link(each)

    painting = box("Painting", (-2.85, 5.4, 1.6), (0.06, 2, 1.3), BLUE)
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
