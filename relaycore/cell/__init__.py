"""One cell: its problem, the dual, the solvers and the certificate. Knows no geometry, files or plots."""
