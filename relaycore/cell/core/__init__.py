"""What the default and barrier methods share: their terms, the auction of tones, routing, and conversion."""
