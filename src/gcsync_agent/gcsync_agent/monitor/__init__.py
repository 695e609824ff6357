"""The monitor node, which adds up the costs and gives the verdict."""
