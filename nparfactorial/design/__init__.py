"""Formula and table in, a Design of integer codes and contrast matrices out. Internal."""
