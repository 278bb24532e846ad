"""The fitted constants of `segment`, `denoise`'s "auto" and `path`.

All were fitted on the labelled data and the generated signals of benchmarks/real.py.
benchmarks/sensitivity.py halves and doubles each of them. docs/model.md defines the symbols.
"""

# The criterion.
BOUNDARY_COST = 2.0  # a: nats for cutting as much edge weight as one node has
COLUMN_POWER = 0.4  # a boundary's price grows as the number of columns to this power
NOISE_FLOOR = 0.5  # share of the edges' noise variance below which a closer fit earns nothing
SPREAD_FLOOR = 0.35  # the same as a share of the signal's variance, times √n
SLOPE_MARGIN = 0.5  # what slopes must gain per value, over the root of the residuals' correlation
VARIANCE_CREDIT = 0.3  # share of the normal loss's gain that counts
PERSISTENCE_RATIO = 9.0  # true steps outlast so many times their lam
STAIRCASE_LOSS = 0.25  # share of its boundary that a staircase loses by then, at the least
MIN_ROUGHNESS = 0.1  # 1 less the neighbours' correlation, below which no mixture is credited
SMALL_WORLD_GROWTH = 1.8  # of the mean degree in one contraction; a cubic lattice shows 1.7

# The prepared signal.
WHITENING_SHARE = 0.02  # of the signal's own covariance, which is added to the noise's
MAX_COLUMNS = 128  # more are replaced by a third as many principal components
CONTRAST_FLOOR = 0.05  # what is left of an edge's weight across the largest jump

# The candidates.
TYPICAL_LAM = 7.0  # × variance / degree: about where noise stops paying for a lone node
FINEST_LAM = 0.2  # share of that at which `segment`'s path, or a network's tidying, starts
MERGE_MARGIN = 1.3  # factor by which a network's lam stays short of merging two clusters
NODES_PER_REGION = 160  # the fine fit has enough supernodes for regions of this mean size
MAX_CAP = 16  # the most clusters that regions are made to share, unless more are asked for

# The refinement.
PIECES_PER_REGION = 5.0  # with `n_regions`, lam is that of a fit with so many times as many
MIN_SHARPNESS = 0.2  # share of the step between two regions that must lie at their boundary
