"""The bodies: each says where a rider is over time, before it is aimed."""
