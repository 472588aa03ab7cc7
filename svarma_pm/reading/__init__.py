"""Reading tables from files and from memory."""
