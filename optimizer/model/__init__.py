"""A window's dispatch problem, in the terms that both solvers share."""
