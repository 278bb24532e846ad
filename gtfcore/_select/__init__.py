"""Model selection: choosing from the data the lam, cap, loss and order that the caller left open.

Start with `criterion`, which says how fits are compared, and `analysis`, which is the pipeline of
`hierarchy` and `segment`.
"""
