"""Archives of results, and writing files safely."""
