"""One cell, or a network of cells, from a file of its gains."""
