"""When the rider is where: from a profile, waypoints and limits to distance over time."""
