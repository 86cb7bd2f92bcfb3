"""Density response from the stored paths of one unperturbed path integral Monte Carlo run."""
