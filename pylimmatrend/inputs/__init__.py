"""From users' objects to checked arrays."""
