"""Control variates from the forces on exchange cycles and beads; docs/method.md derives them."""
