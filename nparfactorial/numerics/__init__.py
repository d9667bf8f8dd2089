"""Arrays, matrices and distributions. It knows nothing of studies."""
