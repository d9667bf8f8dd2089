"""Multiple imputation of missed visits."""
