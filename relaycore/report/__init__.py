"""What readers see: plots, tables, executed notebooks and HTML pages."""
