"""Least squares: Gauss-Newton descents on a model of the residuals, and error bars."""
