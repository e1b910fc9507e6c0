import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "profile": "gravity",
        "footsteps": 0,
        "speed_start": "4 m/s",
        "friction": 0.015,
        "bank": 1
    }
}"""
