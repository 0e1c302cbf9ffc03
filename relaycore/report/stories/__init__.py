"""The figures and sentences of the notebooks, a module for each, so that their cells show only the computation."""
