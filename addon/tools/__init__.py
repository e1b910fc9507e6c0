"""Tools built on baking, which convert existing animation or lay out several objects."""
