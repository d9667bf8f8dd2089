"""Every constant of judgement that changes a number, a null distribution or a warning.

Each stands here with its reason. Sizes past which a call is refused are in limits.py. Tolerances
for rounding error, and sizes that only trade time for memory, stay beside their algorithms.
"""

# ---- When a large-sample approximation is in doubt (inference/small_sample/conditions.py) ----
# Each is where, in simulation, a 5 % test starts to err in more than about 6 % of runs.

# Subjects in the smallest cell that matters, or strata where those are the independent units.
FEW_SUBJECTS = 10
# A one-sided trend and a pair of levels feel the skewness of few ranks longer than an F test does.
FEW_SUBJECTS_FOR_TRENDS = 20
FEW_SUBJECTS_FOR_PAIRS = 20
# A cell matters to a contrast if it has this share of the largest cell's part in the variance.
CELL_THAT_MATTERS = 0.2
# Ties count for nothing until three values are all equal by this chance: six grades give 0.028.
NOTABLE_TIES = 0.03
# From this coarseness up, a cell's variance rests on its few values off the commonest one.
COARSE = 0.2
# A coarse cell's sum of squares, counted in steps between tied values: its events, if binary.
FEW_EVENTS = 30
# Where a share w of the ranks is one value, a rank sum is skewed. The smallest level must then
# expect OTHERS_PER_TIED_SHARE * (w - HARMLESS_TIED_SHARE) other values.
OTHERS_PER_TIED_SHARE = 80
HARMLESS_TIED_SHARE = 0.25
# An interval's degrees of freedom, times the share of the null variance that the estimate keeps.
FEW_DF_FOR_INTERVALS = 50
# Below this share the cause is named as a lack of overlap, and not of subjects. Visits of the
# same subjects lose variance by their correlation alone, so there it takes much less.
LITTLE_OVERLAP = 0.6
LITTLE_OVERLAP_OF_VISITS = 0.05
# An approximation is judged at this level, so that the choice does not depend on the user's own.
NOMINAL_LEVEL = 0.05
# The levels between which a 5 % approximation is kept, as the small-sample distribution gives them.
LEAST_LEVEL = 0.035
GREATEST_LEVEL = 0.0575
# In the far tails of a screen, an F or t test holds with so many degrees of freedom, in cells whose
# sizes differ by no more than this factor.
DF_FOR_FAR_TAILS = 45
EVEN_CELLS = 1.5
# A variance that should be larger by this factor takes a 5 % test beyond that greatest level.
NOTABLE_MODERATION = 1.065
# A pair's own variance over the one that a test on joint ranks gives it.
UNEQUAL_SPREAD = 1.15
# The share of a subject's pairs with itself, times the root of the subjects: about the bias of a
# pairwise effect in standard errors.
OWN_PAIRS = 0.25
# The weight of a pairwise effect on single subjects or plots that share their site or block.
SHARED_UNITS = 0.05
# Resampling a cell of n loses 1 / n of its variance. With this mean loss, as in cells of four, the
# bootstrap's intervals miss in over 8 %.
LOST_BOOTSTRAP_VARIANCE = 0.22

# ---- What "auto" does then (inference/null_distribution.py, omnibus/, small_sample/) ----

# A seed of its own gives the same answer on every run.
AUTO_SEED = 0
# Beyond so many values it draws fewer permutations, since each takes longer.
MANY_VALUES = 500
FEWER_RESAMPLES = 1999
# Up to so many arrangements are visited one by one, which costs about as much as the default draws.
FEW_ARRANGEMENTS = 20_000
# Exact distributions of tied values are summed over up to so many tables, for the same reason.
FEW_TIE_TABLES = 3_000
# Up to so many values of two levels, convolving takes less time than random draws.
CONVOLVED_VALUES = 150
# Beyond either of these, estimating every permutation's covariance anew takes many seconds, and
# terms take their small-sample form.
MOST_PERMUTED_VALUES = 2_000
MOST_PERMUTED_EFFECTS = 30
# pairwise() permutes each pair by itself, so it draws fewer, and only up to so many values in all.
PAIR_RESAMPLES = 4999
MOST_VALUES_OF_PERMUTED_PAIRS = 20_000
# A tail that fewer random draws reach is taken from the shape of the normal one.
FEWEST_HITS = 10
# If one level of a pair has so many times the other's standard deviation, a 5 % test may err in at
# most this multiple of 5 %. Less would leave two groups of four without any significant outcome.
GUARDED_SPREAD = 4
SPREAD_ALLOWANCE = {"H0F": 1.6, "H0p": 1.3}
# From this coarseness up, many permutations leave a small cell constant and would outdo any effect.
HEAVY_TIES = 0.4
# The score variance allows each cell so many unseen steps between tied values, like a continuity
# correction.
UNSEEN_STEPS = 0.5
# What lets a constant cell move in the score variance; it makes the shares of binary cells those
# of maximum likelihood.
ROOM_OF_A_CONSTANT_CELL = 1 / 8
# A variance is left as it is where the pooled one would get less weight than this.
LEAST_MODERATION = 0.01
# Far out, a t of values with the excess kurtosis k has the tail of df / (1 - k / 3) degrees of
# freedom, by its Edgeworth series. That is 0.71 df for ranks; two groups of 10 need a little less.
DF_SHARE_IN_TAILS = 2 / 3
# Hotelling's T^2 needs a denominator's degree of freedom; the short tails of ranks leave this of 1.
LEAST_HOTELLING_DF = 0.49

# ---- When a default warns (inference/second_opinion.py) ----

# No permutation test turns a larger p-value into a finding.
HOPELESS_PVALUE = 0.2
# Two p-values disagree if they lie on different sides of the level and differ by this factor,
DISAGREEING_RATIO = 1.6
# or on different sides of this share of the level and differ by this factor.
FAR_SHARE_OF_LEVEL = 1 / 5
FAR_DISAGREEING_RATIO = 10
# A warning must not take long. So few draws settle most cases, and must do beyond so many tests.
SCREENING_RESAMPLES = 399
MOST_REPEATED_TESTS = 6
# Beyond so many values, of one test or of a screen's endpoints in doubt, nothing is permuted for a
# warning. Any p-value up to this multiple of the level then warns.
MOST_VALUES_FOR_SECOND_OPINION = 20_000
MOST_SCREENED_VALUES_FOR_SECOND_OPINION = 2_000
NEAR_LEVEL = 2
# In a screen, the second opinion draws until it expects so many hits at the level of the least
# discovery, within so many draws of all endpoints together.
HITS_AT_LEAST_DISCOVERY = 25
MOST_SCREENED_DRAWS = 2 * 10**7
# Its p-values count as different only beyond so many Monte Carlo standard errors.
NOISE_OF_DRAWS = 3
# An interval warns if the small-sample one adds this share to its length.
OVERREACH = 0.5
# With this bias, in standard errors, or this factor on the standard error, a 95 % interval misses
# in nearly 8 %.
NOTABLE_BIAS = 0.5
NOTABLE_ERROR_RATIO = 1.1

# ---- Checks of assumptions, which warn under any null distribution ----

# The level of each of two tests of dropout: all groups together, and the most extreme group.
DROPOUT_LEVEL = 0.025
# Serial correlation is tested only after a finding, so it can afford the usual level.
SERIAL_LEVEL = 0.05
# The size of clusters is tested in every fit that has them, so more strictly, and it matters only
# if it moves the effects by so much.
CLUSTER_SIZE_LEVEL = 0.01
CLUSTER_SIZE_OFFSET = 0.02
# A covariate is unbalanced beyond chance at this level. What stays undetected is about what the
# adjustment of the cells allows for.
IMBALANCE_LEVEL = 0.05
# The conclusions are then checked with a natural spline of so many degrees of freedom, if the
# covariate has twice as many distinct values.
CHECKING_SPLINE_DF = 4
# The level at which an endpoint counts as running against the others, or against the alternative.
OPPOSITION_LEVEL = 0.05
# The ratio of cell sizes beyond which a summary says that weighted effects depend on them.
UNEQUAL_CELLS = 2

# ---- Estimation ----

# Values that differ by less than this share of their size are tied: no measurement has 12 digits.
TIE_TOLERANCE = 1e-12
# So many effective strata, in effect eight, estimate a variance well enough from their spread to
# stand in where there is another way.
FEWEST_STRATA_AS_UNITS = 7.5
# Without its own pairs, the covariance of fewer subjects' visits in a stratum can be far too small.
SUBJECTS_FOR_OWN_COVARIANCE = 10
# More endpoints than this are a screen. Each is analysed by itself with all its values, and their
# adjusted p-values rest on the far tails.
SCREENED_ENDPOINTS = 36
# So few endpoints of a screen get the very draws, and the exact shortcuts, of a fit of their own.
ENDPOINTS_DRAWN_ALONE = 16
# So many times the median residual is about two standard deviations of normal errors. Beyond it, a
# residual counts no further in aligning the other terms for the test of a difference.
OUTLYING_RESIDUAL = 3
# On tied values, an interval with less than this share of a mean's width shows only their steps.
PINNED_WIDTH = 1 / 3

# ---- Imputation (estimation/missing/) ----

# With so many tables, imputing adds about 1 % to a standard error where half the values are lost.
IMPUTATIONS = 25
IMPUTATION_SEED = 0
# Fewer observed values in a cell leave a regression on earlier visits no degrees of freedom.
FEWEST_TO_IMPUTE_FROM = 4
# Beyond this share of missing values in a cell, tests became liberal in simulation. They did so
# from the lower share if the cell has few observed values, or one value has most of the endpoint.
MOST_IMPUTED = 0.5
MOST_IMPUTED_IF_THIN = 0.2
FEW_TO_IMPUTE_FROM = 10
COARSE_TO_IMPUTE = 0.55
# A weak prior, for predictors that are collinear or constant among the observed.
IMPUTATION_RIDGE = 0.1
# Normal scores have a deviation of 1, so the prior ends where they cannot be. Without these ends,
# few subjects leave the scale of the top and bottom grades free, and the draws grow without bound.
GREATEST_IMPUTED_SIGMA = 2.0
GREATEST_IMPUTED_SCORE = 5.0
# A regression takes the nearest predictors, up to so many. In visits, another endpoint and a
# baseline value lie so far away: after the previous visit, and before the one before that.
MOST_PREDICTORS = 30
DISTANCE_OF_OTHER_ENDPOINTS = 1.5
DISTANCE_OF_BASELINE = 1.75
# Steps of the Gibbs sampler for the scores of tied values, and sweeps over gaps that are not
# monotone. Each starts from the grades' middle scores, and so needs few.
STEPS_FOR_TIES = 15
IMPUTATION_SWEEPS = 8

# ---- Planning (planning/) ----

# Below these sizes the formulas can be five points of power off, against simulation.
FEW_PLANNED_SUBJECTS = 10
FEW_PLANNED_IN_A_STRATUM = 3
FEW_PLANNED_STRATA_FOR_A_VARIANCE = 20
# Under H0p the variance moves with the estimate, which the formulas leave out.
FEW_PLANNED_UNDER_H0P = 40
# A cell whose commonest value has this share needs so many other values.
COMMON_PLANNED_VALUE = 0.6
FEW_PLANNED_EVENTS = 5
# A planned test is called liberal beyond this multiple of its level (Bradley's criterion).
LIBERAL_PLAN = 1.5
# The share of simulated runs without a p-value from which they move the power visibly.
MANY_UNDEFINED_RUNS = 0.02
# With fewer subjects of a group in the average stratum, a pilot is drawn in whole strata.
SMALL_PILOT_STRATA = 4
# A pilot whose own p-value is larger does not show that there is any effect to plan for.
CLEAR_PILOT = 0.05
# Simulated power has a standard error of about one point with so many runs.
PLANNING_RUNS = 2000
PLANNING_SEED = 0
# A simulated size is searched to within this share, which is below its Monte Carlo error.
PLANNING_RESOLUTION = 0.01
# An allocation such as 3:2, whose smallest part is at most this, is kept exactly.
SIMPLE_ALLOCATION = 5
# The subjects that stand in for an assumed group: of grades, with visits, and of any other. The
# first holds thirds and probabilities of four decimals exactly. Beyond so many values times cells
# the next is taken, so that a plan stays quick.
ASSUMED_SUBJECTS = (30_000, 10_000, 2_000)
MOST_ASSUMED_WORK = 2_000_000
# A pilot's interval has the middle of its bootstrap copies; their far tails would need many more.
PILOT_COVERAGE = 0.8
# So many copies, and down to the fewest for a large pilot, to stay within so many values in all.
PILOT_COPIES = 200
FEWEST_PILOT_COPIES = 50
MOST_COPIED_VALUES = 500_000
# The copies' effects are compared at so many subjects a group, where every formula holds, and at
# the power that most plans ask for.
AMPLE_STUDY = 50
USUAL_POWER = 0.8

# ---- Suspected slips in the data (design/, data/) ----

# A label looks mistyped if it has at most this share of the rows of one that is so like it, by
# difflib's ratio: one wrong letter in five.
RARE_LABEL = 0.25
SIMILAR_LABEL = 0.8
# With more levels of one row than this, and than a quarter of all, a factor looks continuous.
SINGLE_LEVELS = 4
# A level that leaves cells empty looks like a slip if it has that share of the next rarest level's
# rows, and at most so many.
STRAY_ROWS = 2
# A factor of more numbers than this, in uneven cells, is more likely an age or a weight.
MANY_NUMBERED_LEVELS = 15
# A factor that changes inside at most this share of the subjects is more likely a slip than a
# repeated factor.
RARE_CHANGES = 0.25
# The share of measured values that may be tied with a detection limit before that is a warning.
MANY_INSIDE_LIMIT = 0.25
# Last rows are set aside as summaries if subjects would agree with the statistics of the rows above
# by less than the first chance. Below the second they stay, with a warning, which about one small
# table of ordinary data in a thousand then gets.
CHANCE_OF_SUMMARY = 1e-3
CHANCE_OF_DOUBTFUL_SUMMARY = 3e-2
# That of a last subject without an id or a group like those of all the others.
CHANCE_OF_UNLABELLED_SUBJECT = 3e-3
