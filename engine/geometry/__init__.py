"""Shape and distance: curves, their exact length, and the part of one that a move travels."""
