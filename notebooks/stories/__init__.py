"""The drawing and the sentences of the notebooks, a module for each. They are yours to edit."""
