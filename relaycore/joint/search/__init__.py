"""The search for a good plan, by column generation."""
