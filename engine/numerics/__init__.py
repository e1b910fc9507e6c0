"""Numerical tools that know nothing of moves: arrays, piecewise polynomials and root finding."""
