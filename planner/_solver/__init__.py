"""The `newton` method: second-order ascent on the Lagrangian dual. See docs/algorithm.md."""
