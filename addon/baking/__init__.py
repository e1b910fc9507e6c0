"""The stages of a bake, in their order, and what a rider's moves share."""
