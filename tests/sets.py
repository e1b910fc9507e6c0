"""Interiors made of boxes, with exact distances to them: a flat of four rooms, and a house of two storeys.

    home = sets.flat(angle=30, leaves=True)
    built = home.build(flipped=True)  # The only step that needs Blender, apart from `views`.
    views = home.views("living", "bedroom")
    home.distance(points).min()

Points are rows, as in `scenes`. Boxes and rooms are given before the set is turned by `angle` about Z.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

WALL_HEIGHT, DOOR_HEIGHT, STOREY, EYE = 2.6, 2.05, 2.8, 1.6


def about_z(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


class Box(NamedTuple):
    name: str
    low: tuple
    high: tuple
    ground: bool = False
    turn: float = 0  # Degrees about the vertical through `low`.

    def distance(self, points):
        local = (points - self.low) @ about_z(self.turn)
        return np.linalg.norm(local - np.clip(local, 0, np.subtract(self.high, self.low)), axis=-1)

    def mesh(self, cell=None):
        """The vertices, from `low`, and quads that face outwards. A box without thickness is one sheet."""
        size, vertices, faces = np.subtract(self.high, self.low), [], []
        for axis, side in itertools.product(range(3), (1, 0)):
            u, v = (axis + 1) % 3, (axis + 2) % 3
            if size[u] == 0 or size[v] == 0 or (size[axis] == 0 and side == 0):
                continue
            cuts = [np.linspace(0, size[each], 1 + (int(np.ceil(size[each] / cell)) if cell else 1)) for each in (u, v)]
            grid = np.full((len(cuts[1]), len(cuts[0]), 3), side * size[axis], float)
            grid[..., u], grid[..., v] = np.meshgrid(*cuts)
            index = sum(map(len, vertices)) + np.arange(grid.size // 3).reshape(grid.shape[:2])
            quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], -1).reshape(-1, 4)
            vertices.append(grid.reshape(-1, 3))
            faces.append(quads if side else quads[:, ::-1])
        vertices, merged = np.unique(np.concatenate(vertices), axis=0, return_inverse=True)
        return vertices, merged.ravel()[np.concatenate(faces)]


class Built(NamedTuple):
    everything: object  # A collection.
    ground: object  # A collection of the floors and stairs.
    objects: dict


@dataclass
class Set:
    boxes: list
    rooms: dict  # The place of a view in each, and its pan in degrees from +Y.
    doors: list  # The middle of each, at eye height.
    angle: float = 0

    def world(self, points):
        return np.asarray(points, float) @ about_z(self.angle).T

    def local(self, points):
        return np.asarray(points, float) @ about_z(self.angle)

    def place(self, room):
        return self.world(self.rooms[room][0])

    def distance(self, points, ground=True):
        """To the nearest box, and 0 inside one."""
        local = self.local(points)
        return np.min([box.distance(local) for box in self.boxes if ground or not box.ground], axis=0)

    def views(self, *rooms, lens=20):
        """A camera in each of `rooms`, by default in all."""
        import scenes

        return [
            scenes.view(f"View {room}", self.place(room), self.rooms[room][1] + self.angle, -5, lens)
            for room in rooms or self.rooms
        ]

    def build(self, flipped=False, instanced=False, joined=False, cell=None, noise=0.0):
        """Put the set in the scene.

        `flipped` turns every other box inside out. `instanced` shows all but the ground through a collection instance.
        `joined` makes one mesh of it all, which is then also the ground. `cell` is the largest side of a face: 0.08
        gives the flat about 120,000. `noise` is the furthest that a vertex is moved, so `distance` is right to that.
        """
        import bpy

        scene, random = bpy.context.scene, np.random.default_rng(0)
        everything, ground, source = (bpy.data.collections.new(name) for name in ("Set", "Floors", "Instanced"))
        scene.collection.children.link(everything)
        everything.children.link(ground)
        parts = []
        for index, box in enumerate(self.boxes):
            vertices, faces = box.mesh(cell)
            vertices = (vertices + random.uniform(-1, 1, vertices.shape) * noise / 3**0.5) @ about_z(box.turn).T
            parts.append((box, vertices, faces[:, ::-1] if flipped and index % 2 == 0 else faces))
        if joined:
            starts = np.cumsum([0] + [len(vertices) for _, vertices, _ in parts[:-1]])
            faces = np.concatenate([part[2] + start for part, start in zip(parts, starts, strict=True)])
            vertices = np.concatenate([vertices + box.low for box, vertices, _ in parts])
            parts = [(Box("Scan", (0, 0, 0), (0, 0, 0), ground=True), vertices, faces)]
        objects = {}
        for box, vertices, faces in parts:
            mesh = bpy.data.meshes.new(box.name)
            mesh.from_pydata(vertices.tolist(), [], faces.tolist())
            thing = bpy.data.objects.new(box.name, mesh)
            objects[thing.name] = thing
            if instanced and not box.ground:
                thing.location = box.low
                source.objects.link(thing)
            else:
                thing.location, thing.rotation_euler.z = self.world(box.low), np.radians(self.angle)
                (ground if box.ground else everything).objects.link(thing)
        if instanced:
            empty = objects["Instance"] = bpy.data.objects.new("Instance", None)
            empty.instance_type, empty.instance_collection = "COLLECTION", source
            empty.rotation_euler.z = np.radians(self.angle)
            everything.objects.link(empty)
        bpy.context.view_layer.update()
        return Built(everything, ground, objects)


def wall(name, axis, at, span, thickness, doors=(), door=0.8, floor=0.0):
    """The boxes of a wall across `axis` at `at`, with a door centred on each of `doors`."""

    def box(label, start, end, bottom):
        low, high = [start, start, floor + bottom], [end, end, floor + WALL_HEIGHT]
        low[axis], high[axis] = at - thickness / 2, at + thickness / 2
        return Box(label, tuple(low), tuple(high))

    edges = [span[0], *(middle + side * door / 2 for middle in doors for side in (-1, 1)), span[1]]
    return [
        box(f"{name} {'Lintel' if index % 2 else 'Wall'} {index // 2 + 1}", start, end, DOOR_HEIGHT * (index % 2))
        for index, (start, end) in enumerate(itertools.pairwise(edges))
    ]


def outer_walls(thickness, floor=0.0, prefix=""):
    sides = [("West", 0, 0, (0, 8)), ("East", 0, 10, (0, 8)), ("South", 1, 0, (0, 10)), ("North", 1, 8, (0, 10))]
    return [box for name, *side in sides for box in wall(prefix + name, *side, thickness, floor=floor)]


def flat(angle=0, door=0.8, single_sided=False, leaves=False, furniture=True, ceiling=True):
    """10 by 8 m. Three doors join the rooms in a U, so the way from the first to the last passes them all.

        bedroom  :  study
        ---------+------ -
        living   :  kitchen

    `single_sided` walls have no thickness. `leaves` stand open by 110 degrees.
    """
    thickness = 0 if single_sided else 0.12
    boxes = [
        Box("Floor", (0, 0, 0 if single_sided else -0.2), (10, 8, 0), ground=True),
        *outer_walls(thickness),
        *wall("Middle", 0, 5, (0, 8), thickness, (1.0, 6.8), door),
        *wall("Cross", 1, 4, (0, 10), thickness, (8.8,), door),
    ]
    if ceiling:
        boxes.append(Box("Ceiling", (0, 0, WALL_HEIGHT), (10, 8, WALL_HEIGHT + thickness)))
    if furniture:
        boxes += [
            Box("Sofa", (0.8, 3.0, 0), (3.0, 3.9, 0.85)),
            Box("Coffee Table", (2.9, 1.0, 0), (3.7, 1.8, 0.45)),
            Box("Bookcase", (4.5, 2.2, 0), (4.9, 3.8, 2.1)),
            Box("Island", (7.2, 1.7, 0), (8.6, 2.5, 0.9)),
            Box("Fridge", (9.2, 0.1, 0), (9.9, 0.8, 1.9)),
            Box("Desk", (5.6, 4.1, 0), (7.2, 4.8, 0.75)),
            Box("Shelves", (7.0, 7.5, 0), (9.5, 7.9, 2.0)),
            Box("Bed", (0.1, 4.6, 0), (2.1, 6.2, 0.55)),
            Box("Wardrobe", (3.2, 4.1, 0), (4.9, 4.7, 2.2)),
        ]
    if leaves:
        hinges = [(5.07, 1 - door / 2 - 0.04, -20), (8.8 + door / 2 + 0.04, 4.07, 70), (4.93, 6.84 + door / 2, 160)]
        boxes += [
            Box(f"Leaf {index + 1}", (x, y, 0), (x + door, y + 0.04, DOOR_HEIGHT), turn=turn)
            for index, (x, y, turn) in enumerate(hinges)
        ]
    rooms = {
        "living": ((1.2, 1.2, EYE), -40),
        "kitchen": ((6.2, 2.9, EYE), -125),
        "study": ((8.2, 6.2, EYE), 130),
        "bedroom": ((3.0, 6.9, EYE), 125),
    }
    return Set(boxes, rooms, [(5, 1, EYE), (8.8, 4, EYE), (5, 6.8, EYE)], angle)


def house(angle=0, door=0.8, single_sided=False, ceiling=True):
    """10 by 8 m. Each storey has a hall in the north and two rooms off it.

    Sixteen steps of 0.175 by 0.28 m, 1.2 m wide, rise along the north wall from x = 3 to 7.48, through an opening.
    """
    thickness = 0 if single_sided else 0.12
    boxes = [
        Box("Floor", (0, 0, -0.2), (10, 8, 0), ground=True),
        Box("Upper Floor", (0, 0, WALL_HEIGHT), (10, 6.8, STOREY), ground=True),
        Box("Upper Floor West", (0, 6.8, WALL_HEIGHT), (2.6, 8, STOREY), ground=True),
        Box("Landing", (7.48, 6.8, WALL_HEIGHT), (10, 8, STOREY), ground=True),
        *(
            Box(f"Step {step + 1}", (3 + 0.28 * step, 6.8, 0), (3.28 + 0.28 * step, 8, 0.175 * (step + 1)), ground=True)
            for step in range(16)
        ),
        Box("Railing", (2.6, 6.74, STOREY), (7.48, 6.8, STOREY + 1)),
        Box("Railing End", (2.54, 6.74, STOREY), (2.6, 8, STOREY + 1)),
        Box("Sofa", (0.2, 0.2, 0), (2.4, 1.1, 0.85)),
        Box("Table", (6.5, 0.8, 0), (8.3, 1.8, 0.75)),
        Box("Bed", (0.1, 0.6, STOREY), (2.1, 2.2, STOREY + 0.55)),
        Box("Desk", (8.2, 0.1, STOREY), (9.8, 0.8, STOREY + 0.75)),
    ]
    for prefix, floor in (("", 0.0), ("Upper ", STOREY)):
        boxes += outer_walls(thickness, floor, prefix)
        boxes += wall(prefix + "Hall", 1, 4.5, (0, 10), thickness, (3.8, 6.4), door, floor)
        boxes += wall(prefix + "Middle", 0, 5, (0, 4.5), thickness, floor=floor)
    if ceiling:
        boxes.append(Box("Ceiling", (0, 0, STOREY + WALL_HEIGHT), (10, 8, STOREY + WALL_HEIGHT + thickness)))
    rooms = {
        "living": ((2.5, 2.8, EYE), 150),
        "dining": ((8.0, 3.2, EYE), 165),
        "office": ((7.5, 2.5, STOREY + EYE), -145),
        "bedroom": ((3.2, 2.8, STOREY + EYE), 125),
    }
    return Set(boxes, rooms, [(x, 4.5, floor + EYE) for floor in (0, STOREY) for x in (3.8, 6.4)], angle)
