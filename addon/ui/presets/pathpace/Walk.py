import bpy

bpy.context.window_manager.pathpace_preset = """{
    "version": 1,
    "settings": {
        "profile": "ease",
        "speed": "1.4 m/s",
        "ease_in": 0.7,
        "ease_out": 0.7,
        "aim": "heading",
        "look_ahead": 1.5,
        "smoothing": 0.8,
        "shake": 0,
        "footsteps": "4 cm"
    }
}"""
