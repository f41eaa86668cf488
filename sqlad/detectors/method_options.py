"""Every method's options, kept apart from its code so that they can be checked before Numba is imported."""

from sqlad.detectors.options import Option

MOST_ROWS = 100_000_000
IDK_VARIANTS = ("idk2", "sliding", "idk_ik", "k_idk", "wasserstein_knn", "wasserstein_lof")

PROFILE_OPTIONS = (
    Option("neighbors", int, 1, "Which neighbour to measure to; 2 finds an anomaly that occurs twice.", 1, 10),
    Option("normalize", bool, True, "Compare shapes alone, whatever their level and height."),
    Option("exclusion", int, None, "The least number of rows between matched windows; by default the length.", 1),
)

OPTIONS: dict[str, tuple[Option, ...]] = {
    "auto": (),
    "matrix_profile": (
        *PROFILE_OPTIONS,
        Option(
            "noise_floor",
            float,
            0.25,
            "Windows quieter than this share of the series' lively ones are not magnified.",
            0,
            1,
        ),
    ),
    "series2graph": (
        Option(
            "pattern", int, None, "Rows behind a point in the plane; by default two thirds of the length.", 3, MOST_ROWS
        ),
        Option(
            "convolution",
            int,
            None,
            "Rows averaged to smooth a pattern; by default a third of the pattern.",
            1,
            MOST_ROWS,
        ),
        Option("rays", int, 50, "How many rays from the origin of the plane carry nodes.", 4, 250),
        Option("bandwidth", float, 0.6, "The density's bandwidth, times Scott's; less gives more nodes.", 0.25, 10),
    ),
    "sand": (
        Option("alpha", float, 0.5, "How much each batch changes the model; 0 never forgets.", 0, 1),
        Option(
            "batch", int, None, "The rows learned from at a time; by default 5,000, scaled to the length.", 1, 10**9
        ),
        Option("clusters", int, 6, "The clusters that k-Shape looks for in each batch.", 1, 50),
        Option("pattern_length", int, 4, "The length of a pattern, in multiples of length.", 2, 10),
        Option(
            "noise_floor", float, 0.25, "Windows quieter than this share of the lively ones are not magnified.", 0, 1
        ),
        Option("seed", int, 0, "Chooses the subsequences and the first centroids.", 0, 2**32 - 1),
    ),
    "idk": (
        Option("variant", str, "idk2", "Which of the paper's detectors to run.", choices=IDK_VARIANTS),
        Option("psi", int, None, "Centres in a partitioning of values; by default 2, 4 and 8 in turn.", 2, 256),
        Option("psi2", int, None, "Centres in a partitioning of periods; by default 2, 4 and 8 in turn.", 2, 256),
        Option("partitionings", int, 100, "Random partitionings at each level.", 1, 1000),
        Option(
            "normalize",
            str,
            "all",
            "What to take out of each period: none, its mean, or its mean and deviation (znorm); "
            "all averages the three.",
            choices=("all", "none", "mean", "znorm"),
        ),
        Option("offsets", int, 2, "Evenly spaced places in a period at which windows start.", 1, 16),
        Option(
            "neighbors", int, None, "Neighbours for k_idk and wasserstein_knn (3) and wasserstein_lof (10).", 1, 100
        ),
        Option("references", int, None, "The most windows to learn from: 256, or 4,096 with neighbours.", 2, 4096),
        Option("seed", int, 0, "The seed of every random choice.", 0, 2**63 - 1),
    ),
    "graphsad": (
        Option("steps", int, 80, "Training steps; 0 leaves the network untrained.", 0, 100_000),
        Option("learning_rate", float, 0.01, "The size of the network's training steps.", 0),
        Option("alpha", float, 0.8, "The semantic context's share of the score; the rest is temporal.", 0, 1),
        Option("neighbors", int, 2, "A window's neighbours per length and distance.", 1, 5),
        Option("seed", int, 0, "Seeds the first weights and the injected anomalies.", 0, 2**32 - 1),
    ),
}
