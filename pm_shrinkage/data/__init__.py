"""Life tests: their rows, their likelihood, reading them and simulating them."""
