"""What the three methods share: the live cell, their state, the auction of tones, and routing."""
