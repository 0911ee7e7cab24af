"""The Denoise panel."""
