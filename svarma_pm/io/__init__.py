"""Tables in, archives in and out."""
