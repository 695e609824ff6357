"""Many random teams under the conditions, stepped side by side."""
