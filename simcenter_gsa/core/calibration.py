"""The constants that were set by experiment, and not derived.

Each group names the script that sets it. Thresholds that only bound the work, and levels of tests,
stand beside the code that uses them.
"""

# From the estimator's terms to an interval: `benchmarks/calibrate.py intervals`. Its
# best values gain 3.5% of its loss over these, mostly by taking noise as proven sooner.

CORRECTION_DOUBT = 16
"""A correction counts by half when its square is this many times its sampling variance. A few rows
hold most of a rough model's residual, and they make the plain one-step estimate the noisier one.
Larger values gain little, and would let a real bias through."""
TOTAL_POWER = 0.33
"""The likely share of the lack of fit in a total index S is S to this power: what a surrogate
misses is mostly a high-order interaction of the inputs that matter."""
MAIN_DOUBT = 0.05
"""The share of the lack of fit that may lie in one main effect without bins of the residuals
showing it. Held-out rows cannot show the error that all folds took from the same sample."""
BIAS_PER_VARIANCE = 3.0
"""A surrogate whose jackknife variance is the share J of its held-out error has a squared bias of
this times J^2. From 300 rows on, J is typically below 0.2 under noise and above 0.3 without."""
ROWS_THAT_PROVE_NOTHING = 20
"""So many rows' share of the held-out error is never taken as proven noise."""
ROWS_THAT_HIDE_DETAIL = 1_000
"""Up to here, only close neighbours prove noise. Beyond it, a detail that no method and no pair of
rows shows grows ever less likely. The search prefers 0 by 2% of its loss; few of its models
hide any detail, so the safer value stands."""

# From sample paths to an interval: chosen by trial. `benchmarks/calibrate.py scan`, with
# `--rows 60 150 --declared`, compares other values.

SAMPLING_DOUBT = 0.7
"""The paths are surer than held-out rows can prove. So an index S also gets this many times the
variance (cross-fitted error) S (1 - S) / rows. A correction by those rows would have 4. A half
scores as well, but covers rough models less often."""
SECOND_OPINION = 0.3
"""This share of an index's distance from the cross-fitted one counts as a standard error."""
MISSED_RUN = 0.5
"""All runs can miss a region of probability 1 / rows. So however small the held-out error is, that
variance also gets this over rows, times S (1 - S) / rows."""
LONG_TAIL, TAIL_DOUBT = 4.0, 3.0
"""Beyond the runs and this many deviations of an input, a path strays further by this share. The
kernel was fitted to the bulk, and out there it misses by several times what it expects."""
IDLE_DOUBT = 0.75
"""The share of the held-out error that may lie in the total of an input that seems idle. A member
that fails first in only a few runs drops out of the kernel, and shows only in that error."""
NOISE_AS_EFFECT = 0.4
"""The share of the noise that may have been fitted into any total. The process takes noise as even,
and so sees an interaction where a few large draws happen to agree."""
DOUBTFUL_NOISE = 0.25
"""Paths that take more of the variance than this for noise may have missed a whole main effect,
such as a fast wave. Their intervals then also cover the cross-fitted ones."""
STEEP_SLANT = 4.0
"""A slant that changes r by more than this over one deviation of the inputs has found an edge. The
runs on its two sides leave its direction more open than the chain shows, so the intervals then also
cover the cross-fitted ones."""
TAIL_POINTS = 0.6
"""The paths' points have this much more variance along an input whose total index is 1. That halves
the error of integration for a skewed output. Beyond 1, the uneven weights cost more."""
PAIRS_PER_ROW = 1.0
"""With more pairs of inputs than this for each row, a posterior is too sure that no pair has gone
unnoticed, and is not drawn."""

# The priors of the Bayesian process, for inputs and an output of unit variance. They are
# judgements, and wide on purpose. The same scan compares other values.

KERNEL_CENTRE = (-1.2, -0.5, -0.3, -1.2)
"""The means of -log l, logit p, -log m and log b in `methods/gp/kernel.py`, for a single input."""
KERNEL_SPREAD = ((1.0, 2.0, 0.6, 1.5), (0.7, 1.0, 0.5, 1.0), (1.8, 3.6, 0.0, 3.6))
"""Their deviations: each one's own; one that all inputs share; and one that an input's four
share."""
AMPLITUDE_SPREAD = 2.0
"""The deviation of log a_M and log a_P."""
SLANT_CENTRE = (0.0, -0.7)
"""The mean of log c for each slant, whose deviation is 1. A third slant gained nothing."""
NOISE_PRIOR = (-8.0, 4.0)
"""The mean and deviation of the log of the noise's variance. Most simulators have none."""

# The fits and the distribution: chosen by trial. `benchmarks/calibrate.py scan` compares other
# values.

TERM_PENALTY = 4.5
"""What a polynomial term must take off rows * log(error), beyond the log of its rivals' number."""
SEPARABLE = 0.6
"""A boundary is sharp if the classifier's training error is below this share of its held-out error,
and that below this share of the variance. A chance outcome stays on the wrong side in training."""
TYPICAL_BEND = 0.15
"""The size of the first Legendre terms of a density that can pass for flat."""
ODDS_OF_A_BEND = 0.3
"""The odds that a column which passes for flat is not, before its values are seen."""
BOUND_ERROR = 1.3
"""The standard error of a flat distribution's bound, in mean gaps between rows. It is 1 for normal
errors, and a gap is exponential."""
FAMILY_PENALTY = {
    "uniform": 0,
    "norm": 0,
    "expon": 0,
    "lognorm": 0.5,
    "t": 3,
    "triang": 5,
    "beta": 6,
}
"""The log-likelihood that a family must gain over the commoner uniform and normal."""
OTHER_PENALTY = 2.0

# Inferring the distribution: `benchmarks/inference.py`, which also compares other values.

ODDS_IF_STRATIFIED = 0.3
ODDS_IF_DECLARED = 0.1
ODDS_IF_SWAPPED = 0.01
"""The odds of dependence, relative to those in a random table of which nothing is known: if a
sampler spread the values, if the user declared distributions and no correlation, and if the design
swaps the inputs between rows. Each multiplies the level of the tests. They are judgements, and the
script shows what each costs in dependence missed."""
PATTERN_RATIO = 2.0
PATTERN_GAIN = 0.25
"""A correlation is a sampler's accident if a pattern gains this many times its log-likelihood, or
this much for each row over a parabola too. A checkerboard gains 0.43, and Clayton's copula with
theta = 3 under 0.2."""
PLAUSIBLE_FAMILY = 0.03
"""The intervals reach the indices under any family with this posterior probability."""
DRAWS_THAT_SHOW_A_FAMILY = 100
"""From here on, an alternative family is so near that the error of the fitted shape covers it."""
QUADRATURE_DOUBT = 0.2
"""How far the weights of a trajectory's levels may be off, as a share of their distance from equal
weights. Kinks and jumps between the levels move an index about so far."""
WIDE_GAPS = 1.2
"""Rows leave gaps if a random point's squared distance from them is this many times a held-out
row's. A random sample has 1, scrambled Sobol' points 0.7 to just over 1, and FAST 1.3 to 50."""

# Events and delta: chosen by trial, on `benchmarks/events.py --first-seed 0`.

EVENT_FIT = 0.5
"""The share of the held-out error near a limit that may all point one way."""
EVENT_EXTRAPOLATION = 0.1
"""The surrogate's error at a limit beyond the runs, as a share of the distance to it."""
EVENT_INDEX = 0.4
"""An index S moves by this, times sqrt(S (1 - S)), for each unit of error in logit P."""
EVENT_UNSEEN = 0.2
"""Any index may move by this if the surrogate's own error in logit P is 1 or more."""
DELTA_SAMPLING = 0.6
"""The variance that an estimated distribution gives delta is this, times delta (1 - delta) /
rows."""
DELTA_UNSEEN = 0.5
"""What the surrogate misses can move delta by this, times the root of the lack of fit."""

# Runs that are chosen near a limit: chosen by trial, on `benchmarks/adaptive.py --first-seed 0`.

CHOOSING_DOUBT = 1.5
"""Runs are chosen as if a process erred so many times as far as it expects. With 1 or 3, the
indices of a series system or a yielding frame were further off."""
EXPLORING_SHARE = 0.15
"""Of the chosen runs. A third as many missed members of a series system; twice gained nothing."""
EXPLORING_BEYOND, EXPLORING_SPREAD = 1.0, 1.6
"""In normal scores, exploring runs lie the first beyond the reliability index, or if that is
further, the second times as far out as a typical run."""
LIKELY_STRETCH, WIDEST_STRETCH = 1.0, 2.0
"""The factors on a path's distance from its mean: for the value, and for the interval. With 1 for
both, the interval often ends below the probability of a series system."""
UNSEEN_REGION = 0.25
"""Any index of such an event may be off by this, times the root of the fit's half-width of logit P
up to 1. A member of a series system that is missed moves P by little, and its own total by 0.1."""
NO_NOISE_PRIOR, PROOF_OF_NOISE = (-14.0, 1.0), 10.0
"""`NOISE_PRIOR` for a model that has none, and what noise must gain over it in log density. Rough
simulators gained up to 7. Noise on a smooth response gained 25 or more, with up to six inputs."""
CLASS_NOISE_PRIOR = (-5.0, 3.0)
"""The mean and deviation of the log of a classifier's noise. The inputs decide most failures."""

# When to trust an answer: judgements.

POOR_FIT = 0.1
"""A surrogate that misses more of the variance than this, noise aside, is not trusted."""
ROUGH_ERROR = 0.1
"""Beyond this error an index is only rough, and the user is warned."""
