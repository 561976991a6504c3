"""What a molecule's isotopes should look like, before any measurement."""
