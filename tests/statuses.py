"""What the panel says of a rider's first move."""

import bpy

from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status


def refreshed(rider):
    live.refresh()
    return status.status_of(Node(rider), rider.pathpace.moves[0])


def out_of_date(rider):
    bpy.context.view_layer.objects.active = rider
    state = refreshed(rider)
    assert state.error == ""
    return state.out_of_date
