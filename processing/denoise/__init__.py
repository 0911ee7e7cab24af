"""Estimating noise, and filtering it over time and space."""
