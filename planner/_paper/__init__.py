"""The methods of Dotzauer (2003), sections 3 to 5: `subgradient` and `projection`."""
