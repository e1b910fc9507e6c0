import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "smoothing": 0.5,
        "shake": "0.3 deg",
        "shake_frequency": 0.8
    }
}"""
