"""Scripts that stand beside the library."""
