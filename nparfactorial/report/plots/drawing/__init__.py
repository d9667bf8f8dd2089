"""What all plots share: panels, colours, text and axes."""
