"""Solves for distance over time, from a profile, waypoints and limits."""
