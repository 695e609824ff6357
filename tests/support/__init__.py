"""Code that several tests share: rigs, independent drivers and independent computations."""
