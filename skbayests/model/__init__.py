"""What a model and a posterior are, in arrays alone. Private."""
