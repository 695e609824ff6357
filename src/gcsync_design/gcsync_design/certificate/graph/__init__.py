"""The eigenvalues of the graph's Laplacian: all of them, or a proven interval that holds them."""
