import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "profile": "fastest",
        "footsteps": 0,
        "max_speed": "12 m/s",
        "max_acceleration": 3,
        "max_cornering": 4,
        "bank": 1,
        "look_ahead": 4,
        "smoothing": 1
    }
}"""
