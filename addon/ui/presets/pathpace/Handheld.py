import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "profile": "ease",
        "smoothing": 0.5,
        "shake": "0.3 deg"
    }
}"""
