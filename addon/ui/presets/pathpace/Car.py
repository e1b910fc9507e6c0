import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "profile": "fastest",
        "footsteps": 0,
        "max_speed": "90 km/h",
        "max_acceleration": "0.3 g",
        "max_braking": "0.7 g",
        "max_cornering": "0.6 g"
    }
}"""
