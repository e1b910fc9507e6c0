"""From a trajectory to channels of keyframes, and how those join the keys that an F-curve already has."""
