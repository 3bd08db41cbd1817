"""What all samplers share: compilation, chains, diagnostics. Private."""
