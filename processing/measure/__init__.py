"""Numbers from results: regions, their statistics, profiles, histograms and retardation."""
