"""Judging parts: recipes, verdicts, the part log and its reports."""
