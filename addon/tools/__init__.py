"""Jobs that are built on baking: starting from what a scene already has, and laying out several objects."""
