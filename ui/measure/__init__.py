"""Drawing regions, and their statistics and plots."""
