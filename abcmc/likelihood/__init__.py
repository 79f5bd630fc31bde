"""ln L, compressed and exact."""
