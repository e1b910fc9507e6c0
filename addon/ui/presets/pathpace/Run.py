import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "profile": "ease",
        "speed": "3 m/s",
        "ease_in": 1,
        "ease_out": 1,
        "aim": "heading",
        "look_ahead": 3,
        "smoothing": 0.6,
        "shake": "1.4 deg",
        "shake_frequency": 2.4,
        "footsteps": "4 cm"
    }
}"""
