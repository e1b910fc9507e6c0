"""The parts of Blender's data that both reading and writing need: objects, actions, dependencies and what is stored."""
