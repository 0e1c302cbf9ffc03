"""Monte Carlo over drops: running, storing and summarising them."""
