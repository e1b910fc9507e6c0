"""From a Motion to keyframes, and how they join the keys that are already there."""
