"""Arrays with proven errors, and the equations that are solved with them."""
