"""How heat moves through the network."""
