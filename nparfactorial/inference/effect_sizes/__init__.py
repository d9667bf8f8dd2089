"""The customary effect sizes, each a share of the ranks' variation, and their limits."""
