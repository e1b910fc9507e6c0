"""What the panel knows: the chosen rider, its drafts, and the status of each."""
