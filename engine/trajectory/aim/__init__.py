"""Where a rider looks, which way is up, and how its picture is framed."""
