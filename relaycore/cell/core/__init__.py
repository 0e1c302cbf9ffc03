"""What the three methods share: their terms, the auction of tones, routing, and conversion to a `Solution`."""
