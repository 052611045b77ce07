"""Every threshold behind a finding's severity. docs/diagnostics.md lists them for users."""

# Standardised mean differences left after weighting.
SMD_WARNING = 0.1
SMD_PROBLEM = 0.25
SMD_PROBLEM_EVEN_BY_CHANCE = 0.5

# An imbalance is beyond chance if balanced data would show one as large, anywhere in that table, this seldom.
CHANCE = 0.001

# The share of a covariate's variance that lies between the groups, or between the studies.
RESTATES_GROUP = 0.6
RESTATES_STUDY = 0.8

GROUP_ESS_WARNING = 30
GROUP_ESS_PROBLEM = 10
GROUP_ESS_PER_ROW_WARNING = 0.1

CLUSTERS_WARNING = 20
# A group's effective number of clusters.
GROUP_CLUSTERS_WARNING = 10
GROUP_CLUSTERS_PROBLEM = 2
GROUP_CLUSTERS_WITHOUT_CORRECTION = 30  # with fewer, only "auto" is wide enough

# A column with fewer values holds codes, whatever its name.
FEWEST_IDENTIFIERS = 6
REPEATS_WARNING = 1.1  # the most that repeated identifiers could multiply a variance by

TINY_CELL_ROWS = 2
TINY_CELL_SHARE_WARNING = 0.05  # of its group's weight

SHARE_MISS_WARNING = 0.1  # between an asked and a realised share, without calibration
STARVED_SHARE = 0.1  # a chosen share, over the observed one
POPULATION_SHIFT_NOTE = 0.25  # in standard deviations of the sample

# Shares of an outside sample's rows that lie beyond the studies.
BEYOND_WARNING = 0.05
BEYOND_PROBLEM = 0.25

# The bias that leaving out the rows without an outcome implies, in standard errors.
GAP_BIAS_WARNING = 0.5
GAP_CHANCE = 0.05  # for all of an analysis's estimates together
HANDFUL_OF_GAPS = 5
ROWS_TO_JUDGE_GAPS = 10  # left over in each group once it has its own straight lines
MOSTLY_MISSING = 0.5  # of a group; chance then hides a bias too easily
# Where that bias cannot be estimated, these shares of the rows decide.
ONE_SIDED_GAPS = 0.2  # between two groups' shares without an outcome; its cause is then seldom innocent
MISSING_OUTCOME_WARNING = 0.2
MISSING_OUTCOME_GAP_WARNING = 0.1  # between two groups

# How far imputing filled gaps would move a comparison, in its standard errors.
FILLED_SHIFT_WARNING = 0.4
FILLED_CHANCE = 0.01  # for all of an analysis's comparisons together
# `recommend` imputes if a covariate that predicts strongly could move one this far, or this share lacks one.
POSSIBLE_SHIFT_TO_IMPUTE = 0.3
GAPS_TO_IMPUTE = 0.2
IMPUTATION_NOISE_NOTE = 0.15  # an estimate's Monte Carlo error, in its standard errors
# The shares of rows that lack a covariate: in a study that never recorded it, and at most in the others.
UNRECORDED = 0.9
RECORDED_ELSEWHERE = 0.7
BORROWED_SHARE_WARNING = 0.1  # of all the rows, in such studies

# With fewer, a plain sandwich is about a tenth too small, or worse, and "auto" takes the scores as known.
ROWS_PER_COEFFICIENT = 10

# Shares of bootstrap replicates that failed.
FAILED_REPLICATES_WARNING = 0.05
FAILED_REPLICATES_PROBLEM = 0.5

# The bias that curves and products imply for a comparison, in its standard errors.
CURVE_BIAS_WARNING = 0.5
CURVE_BIAS_PROBLEM = 2.0
CURVE_BIAS_SHARE_PROBLEM = 0.5  # of the estimated effect
CURVE_CHANCE = 0.05  # for all of an analysis's comparisons together
ROWS_TO_CHECK_CURVES = 30  # left over once each group has its own straight lines

# How many standard errors a group's estimate is off by when it happens to lack the rarest values.
TAIL_SHORTFALL_WARNING = 0.9

# In its standard errors: an imbalance that moves the effect in a study or subgroup further leaves it out.
STRATUM_BIAS = 2.0

# Times to events.
FEW_EVENTS = 5
FEW_AT_RISK = 5
# How far the share without a time may differ between the censored rows and those with an event.
BLANK_TIMES_WARNING = 0.2
BLANK_TIMES_PROBLEM = 0.5
BLANK_TIMES_P = 1e-4
FEWEST_BLANKS = 5
THIN_WEIGHT = 0.1  # of a group, still free of events, in cells with few at risk
LARGEST_EARLY_DROP = 0.1  # of a group's curve, from events among the few who have entered
LEAST_KEPT_BY_CENSORING = 0.25  # of the effective size of those at risk
CENSORING_CHANCE = 0.01  # for all the groups together
CENSORING_BIAS_WARNING = 0.5  # in standard errors
# The test of a constant hazard ratio, and the factor between the halves of follow-up that matters.
HAZARD_CHANGE_NOTE = 0.05
HAZARD_CHANGE_WARNING = 0.01
LARGE_HAZARD_CHANGE = 1.5
