"""From pandas containers and labels to a series on a regular grid. Private."""
