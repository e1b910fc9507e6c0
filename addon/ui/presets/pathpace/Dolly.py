import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "profile": "ease",
        "smoothing": 1,
        "shake": 0,
        "footsteps": 0
    }
}"""
