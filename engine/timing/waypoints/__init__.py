"""The stops of a move, and the timing that arrives at each when and how it should."""
