"""Do these paths fit this system? Arrays and a `System` go in, and findings come out."""
