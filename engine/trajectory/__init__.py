"""The rider's pose over time: a base pose on the path, and the ordered steps of `steps.py` that change it."""
