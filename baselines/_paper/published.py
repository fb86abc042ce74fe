"""The numbers that Zhang, Castro and Gamiz print in section 6 of arXiv:2603.04280 (v1)."""

Spread = tuple[float, float, float]

# The value of a new system, by the built-in model that it belongs to.
VALUES = {
    "drivetrain": 950.59,
    "drivetrain-estimated": 976.74,
    "base": 137.03,
    "independent": 128.11,
}

# Table 1: the mean over starts and, where there is one, the standard deviation.
ESTIMATES: dict[tuple[str, tuple[int, ...]], tuple[float, float | None]] = {
    ("u2_transition", (0, 0, 0)): (0.797, 0.009),
    ("u2_transition", (0, 0, 1)): (0.203, 0.009),
    ("u2_transition", (1, 0, 0)): (0.721, 0.008),
    ("u2_transition", (1, 0, 1)): (0.279, 0.008),
    ("u2_transition", (2, 0, 0)): (0.509, 0.019),
    ("u2_transition", (2, 0, 1)): (0.491, 0.019),
    ("u1_transition", (0, 0)): (0.778, None),
    ("u1_transition", (0, 1)): (0.222, None),
    ("u1_transition", (1, 1)): (0.678, None),
    ("signal", (0, 0)): (0.735, 0.012),
    ("signal", (1, 1)): (0.800, 0.000),
}

# In the order of the digits of an instance's name.
FACTORS = ("operating costs", "U1's price", "U2's price", "sensor", "U1's wear", "U2's wear")
TOTAL = ("total", None)

# Table 3 as printed: the least, mean and greatest gap in percent, for Policies 1, 2 and 3.
GAPS: dict[tuple[str, int | None], tuple[Spread, Spread, Spread]] = {
    ("operating costs", 1): ((0.44, 1.93, 3.61), (1.80, 3.68, 5.72), (0.10, 0.83, 2.39)),
    ("operating costs", 2): ((0.47, 1.81, 3.65), (1.28, 2.89, 5.54), (0.10, 0.35, 1.10)),
    ("U1's price", 1): ((0.56, 1.99, 3.65), (1.28, 3.73, 5.72), (0.09, 0.43, 1.22)),
    ("U1's price", 2): ((0.44, 1.75, 3.61), (1.35, 2.84, 3.98), (0.10, 0.76, 2.39)),
    ("U2's price", 1): ((0.47, 2.07, 3.65), (1.80, 3.69, 5.72), (0.09, 0.60, 2.30)),
    ("U2's price", 2): ((0.44, 1.68, 3.41), (1.23, 2.88, 4.82), (0.10, 0.59, 2.39)),
    ("sensor", 1): ((0.44, 1.60, 3.55), (1.44, 3.01, 5.54), (0.09, 0.58, 2.39)),
    ("sensor", 2): ((0.86, 2.14, 3.65), (1.28, 3.56, 5.72), (0.13, 0.61, 2.20)),
    ("U1's wear", 1): ((0.44, 1.51, 3.26), (0.09, 0.77, 2.39), (1.28, 2.94, 4.92)),
    ("U1's wear", 2): ((0.90, 2.23, 3.65), (0.09, 0.42, 1.07), (1.73, 3.64, 5.72)),
    ("U2's wear", 1): ((0.44, 1.25, 2.73), (1.44, 3.14, 5.55), (0.10, 0.55, 2.39)),
    ("U2's wear", 2): ((1.25, 2.50, 3.65), (1.28, 3.43, 5.72), (0.01, 0.63, 1.50)),
    TOTAL: ((0.44, 1.87, 3.65), (1.28, 3.29, 5.72), (0.09, 2.39, 5.93)),
}

# What those rows give for Policy 3, once the two for U1's wear are put right.
POLICY_3_MEAN_OF_ROWS = 0.59

# The paper's number for each of our baselines. Policy 3 can be read in two ways.
POLICIES = {"single_threshold": 1, "double_threshold": 2, "independent": 3, "coupling_blind": 3}
