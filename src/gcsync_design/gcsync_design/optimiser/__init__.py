"""`--method exact`: minimise the exact sampled-data cost over all entries of K_u and K_phi.

`method` and `robust_method` are the entry points, without and with `conditions`. Both run a
`search` on a `problem`, which joins an `objective` to a `barrier` function and to penalties. For a
team that changes, `switching_design` supplies another objective and search to either. A name such
as `by_F` is the gradient with respect to F.
"""
