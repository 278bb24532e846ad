"""The tuned constants of `segment`, `denoise`'s "auto" and `path`.

Those of the proof were set on generated signals with plain answers, and the others on the labelled
data of benchmarks/real.py. benchmarks/sensitivity.py halves and doubles each of them. The symbols
are those of docs/choosing.md.
"""

# The proof

# A cut stands out if the next merge is at least this many times as high as its own highest.
PROVEN_GAP = 2.0
# A step is clear if it exceeds this many standard deviations of the values on its two sides.
CLEAR_STEP_DEVIATIONS = 5.0
# The least share of a proven cut's steps that are clear.
MIN_CLEAR_SHARE = 0.75
# The largest share of the edges that many proven regions may cut. With more, noise that was held or
# enlarged would pass for an exact signal.
MAX_PROVEN_CUT_SHARE = 0.25

# The criterion

# a: the nats charged for cutting as much edge weight as a typical node has. More gives fewer
# regions and shorter boundaries.
BOUNDARY_COST = 2.0
# b: the price of a boundary grows as the number of columns to this power.
COLUMN_POWER = 0.4
# The floor of the residual variance v, as a share of the noise variance. A closer fit than that
# earns nothing. Less rewards overfitting, and more hides faint structure.
NOISE_FLOOR = 0.5
# In `segment`, v is also at least this constant times the variance that the proven cut leaves,
# divided by √n. This limits the detail found in a smooth signal with very little noise.
SPREAD_FLOOR = 0.35
# Slopes and variances fit correlated residuals better by chance. So they must win by up to this
# share of n d / 2 nats, the more so the higher that correlation is.
RIVAL_MARGIN = 0.5
# The share of the normal loss's gain that counts in `segment`. More draws boundaries at smaller
# changes of variance.
VARIANCE_CREDIT = 0.4
# In a series, a change in spread must also show in the share of the jumps that exceed this
# quantile, by this many times log n nats for each boundary that it adds. Less gives more false
# changes in skewed noise. Both were set on generated series.
SPREAD_JUMP_QUANTILE = 0.75
SPREAD_EVIDENCE = 1.5
# How far, from 0 to 1, a likely staircase's temperature moves towards the settled fit's inflation.
# More finds fewer regions in smooth noise, but also misses more true ones.
STAIRCASE_POWER = 0.6
# The most that I₀ / I counts for in that. In a large graph, true regions make it very high too.
MAX_STAIRCASE_RATIO = 16.0
# True steps are expected to survive when lam is multiplied by this, and a staircase's are not.
PERSISTENCE_RATIO = 9.0
# The least share of its boundary that a staircase loses over that rise in lam. A fit that loses
# less has a lower staircase risk in proportion.
STAIRCASE_LOSS = 0.25
# A cut whose variance inflation is below this is taken to leave only independent noise.
MAX_TRUSTED_INFLATION = 2.0
# A signal in which no cut wins is crowded, and not smooth, if its jumps have this many times a
# Gaussian's kurtosis, and a cut repays this share of its cost.
CROWDED_KURTOSIS = 2.5
CROWDED_RETURN = 0.6

# The prepared signal

# The share of the signal's own covariance that is added to the noise's before whitening, so that a
# smooth column, which has almost no jumps, does not drown the others.
WHITENING_SHARE = 0.02
# A signal with more columns is replaced by MAX_COLUMNS // 3 principal components.
MAX_COLUMNS = 128
# On a mesh, up to this many columns, such as colours, are taken as independent once whitened.
MAX_INDEPENDENT_COLUMNS = 4
# Edge weights follow the contrast if the signal's `smoothness` exceeds this.
MIN_SMOOTHNESS = 0.3
# The share of its weight that an edge keeps across the largest jump. Less draws boundaries more
# strongly to the edges in the signal.
CONTRAST_FLOOR = 0.05
# Boundaries run along the edges that contrast has made light, so their weight counts this many
# times over.
CONTRAST_PRICE = 2.0

# The tree and its cuts

# In the tree's heights, each region is charged the boundary of about this many single nodes. More
# spends a count on larger regions.
REGION_PRICE = 5.0
# The other families are compared on at least this many leaves, times √n.
LEAVES_PER_ROOT_NODE = 2.0
# The typical lam is TYPICAL_LAM · d^b · σ² / D, where σ² is the noise variance. Above it, noise
# alone seldom pays for a node to be a region of its own.
TYPICAL_LAM = 7.0
# The share of the typical lam at which a network's k-means labels are first improved.
FINEST_LAM = 0.2
# A lam is kept this factor above the least that would do, and away from the ends of its cut.
LAM_MARGIN = 1.5
# The lam of a capped fit is kept this factor below the lam at which two clusters would merge.
MERGE_MARGIN = 1.3
# The highest cap on the number of clusters that is tried, unless the caller gives one.
MAX_CAP = 16

# The refinement

# Boundaries are moved at this share of the cut's lam. More makes them smoother, but rounds off
# corners and thin parts.
SMOOTHING_LAM = 0.7
# With `n_regions`, lam is that of a cut with this many times as many regions. More gives a lower
# lam, and so rougher boundaries.
PIECES_PER_REGION = 5.0
# A boundary is removed unless at least this share of the step between its two regions lies at the
# boundary itself. More removes more boundaries on gradients, but also blurred true ones.
MIN_SHARPNESS = 0.45
# A region may be a blurred rim if at least this share of the edges at its nodes lead out of it.
RIM_SHARE = 0.125
