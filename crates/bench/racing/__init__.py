"""Races between jetstep and other integrators. The script `race` runs them."""
