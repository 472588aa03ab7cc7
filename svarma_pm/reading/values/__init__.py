"""Step 3: from cells to dates and numbers."""
