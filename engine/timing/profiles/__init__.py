"""The profiles: each turns a route and its settings into distance over time."""
