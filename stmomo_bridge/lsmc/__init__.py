"""The least-squares Monte Carlo estimator and the measures of its error."""
