"""Checks that a rider's camera can take the lens keys that its settings ask for."""

from ...engine.errors import Notice, PathpaceError
from ...engine.settings import Settings
from ..scene.nodes import Node


def check_camera(rider: Node, settings: Settings) -> list[Notice]:
    if not settings.focus:
        return []
    camera = rider.object.data
    if rider.bone is not None or rider.object.type != "CAMERA":
        raise PathpaceError("not_a_camera", f"{rider} is not a camera, so it has no focus to key. Turn focus off.")
    if camera.users - camera.use_fake_user > 1:
        raise PathpaceError(
            "shared_data",
            f"{rider} shares its camera data, so focus would change other cameras too. Make it single-user.",
        )
    if camera.dof.focus_object is not None:
        raise PathpaceError(
            "overruled",
            f'{rider} focuses on "{camera.dof.focus_object.name}", which overrides keys. '
            "Clear its Focus on Object, or turn focus off.",
        )
    if camera.dof.use_dof:
        return []
    return [
        Notice("no_depth_of_field", f"The focus of {rider} is keyed, but will not show until its Depth of Field is on.")
    ]
