"""The door: everything that a caller passes is checked and converted here, once."""
