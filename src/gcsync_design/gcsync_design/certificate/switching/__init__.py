"""The cost bound for a team whose graph switches, or that loses agents and links."""
