"""What a bake returns: its channels, its report, and the data that the overlay draws."""
