"""What given gains guarantee. `certify` is the one door."""
