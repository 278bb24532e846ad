"""The tuned constants of `segment`, `denoise`'s "auto" and `path`.

All were tuned on the labelled data and the generated signals of benchmarks/real.py.
benchmarks/sensitivity.py halves and doubles each of them, and docs/benchmarks.md lists what that
changes. The symbols are those of criterion.py.
"""

# The criterion

# a: the nats charged for cutting as much edge weight as a typical node has. More gives fewer
# regions and shorter boundaries.
BOUNDARY_COST = 2.0
# b: the price of a boundary grows as the number of columns to this power.
COLUMN_POWER = 0.4
# The floor of the residual variance v, as a share of the noise variance. A closer fit than that
# earns nothing. Less rewards overfitting, and more hides faint structure.
NOISE_FLOOR = 0.5
# In `segment`, v is also at least this constant times the signal's variance, divided by √n. This
# limits the detail found in a signal with very little noise.
SPREAD_FLOOR = 0.35
# Slopes must lower C by a further SLOPE_MARGIN · √ρ · n d / 2, where ρ is the correlation of the
# best flat fit's residuals within a batch. Less lets slopes win by fitting smooth noise.
SLOPE_MARGIN = 0.5
# The share of the normal loss's gain over one cluster that counts in `segment`. More draws
# boundaries at smaller changes of variance.
VARIANCE_CREDIT = 0.4
# True steps are expected to survive when lam is multiplied by this, and a staircase's are not.
PERSISTENCE_RATIO = 9.0
# The least share of its boundary that a staircase loses over that rise in lam. A fit that loses
# less has a lower staircase risk in proportion.
STAIRCASE_LOSS = 0.25
# A mixture gets no credit unless 1 minus the correlation between neighbours exceeds this. That
# keeps it from breaking up a smooth signal.
MIN_ROUGHNESS = 0.1

# The prepared signal

# The share of the signal's own covariance that is added to the noise's before whitening, so that a
# smooth column, which has almost no jumps, does not drown the others.
WHITENING_SHARE = 0.02
# A signal with more columns is replaced by MAX_COLUMNS // 3 principal components.
MAX_COLUMNS = 128
# The share of its weight that an edge keeps across the largest jump. Less draws boundaries more
# strongly to the edges in the signal.
CONTRAST_FLOOR = 0.05

# The candidates

# The typical lam is TYPICAL_LAM · d^b · σ² / D, where σ² is the noise variance. Above it, noise
# alone seldom pays for a node to be a region of its own.
TYPICAL_LAM = 7.0
# The share of the typical lam at which `segment`'s path starts, and at which a network's k-means
# labels are first improved. Less tries finer fits, and takes longer.
FINEST_LAM = 0.2
# The lam of a capped fit is kept this factor below the lam at which two clusters would merge.
MERGE_MARGIN = 1.3
# The highest cap on the number of clusters that is tried, unless the caller gives one.
MAX_CAP = 16

# The refinement

# With `n_regions`, lam is that of a fit with this many times as many regions. More gives a lower
# lam, and so rougher boundaries.
PIECES_PER_REGION = 5.0
# A boundary is removed unless at least this share of the step between its two regions lies at the
# boundary itself. More removes more boundaries on gradients, but also blurred true ones.
MIN_SHARPNESS = 0.45
PROVEN_GAP = 2.0
MIN_CLEAR_SHARE = 0.75
CLEAR_STEP_DEVIATIONS = 5.0
MAX_PROVEN_CUT_SHARE = 0.25
LEAVES_PER_ROOT_NODE = 2.0
MIN_SMOOTHNESS = 0.3
MAX_IDLE_DAMPING = 1.0
DENOISE_BETA = 0.0
EARLY = 0.7
SHARE_EARLY = 0.7
FIRST = 1.0
RED_D = 4
TAIL_POWER = 0.0
TAIL_RED = 1.0
LAG = 1.0
SE = 1.0
SMOOTH = 0.5
TLAM = 1
CL_MODE = 3
CL_ROUNDS = 2
CL_LAM = 1.5
CL_STARTS = 4
CL_TREE = 3
CL_HOPS = 1
SLOPE_CUT = 1.0
SLOPE_RISK = 0.5
PEN_RISK = 1.0
LOUD = 1.0
SLOPE_SHARE = 0.02
BAND = 2
CROWD_I = 4.0
CROWD_K = 2.5
CROWD_R = 0.6
KPOW = 0.25
NORMAL_TAILS = 0
RIM_SHARE = 0.125
PIECE_POWER = 0.5
BLUR_FLOOR = 1.0
CONTRAST_PRICE = 2.0
CONTRAST_BETA = 2.0
I_POWER = 1.0
RISK_POWER = 0.5
REGION_PRICE = 5.0
LAM_MARGIN = 1.5
MAX_TRUSTED_INFLATION = 2.0
from .._knobs import K
for _n, _v in list(globals().items()):
    if _n.isupper() and _n != "K":
        globals()[_n] = type(_v)(K(_n, _v))
FACTORS = [K("FR", 1.41) ** i for i in range(int(K("F0", -1)), int(K("F1", 1)) + 1)]
