"""What the simulated cameras can look at."""
