"""The documented size limits, checked before the memory is taken."""

from .errors import DesignError

MAX_EFFECTS = 3_000  # endpoints x cells, wherever their covariance matrix is needed
MAX_COMPARISONS = 3_000
MAX_COLUMNS = 2_000  # of the linear model's matrix
MAX_MODEL_ENTRIES = 2**28  # its rows x columns: 2 GiB of floats
MAX_ARRAY_ENTRIES = 2**26  # 512 MiB of floats
MAX_ENUMERATED = 5_000_000
MAX_LATTICE_STATES = 40_000_000
MAX_LATTICE_WORK = 2e10  # about one operation on one array entry each
MAX_JACKKNIFE_ROWS = 5_000
MAX_MISALIGNED_STRATA = 50
MAX_IMPUTED_VARIABLES = 200  # endpoints x visits
MAX_COUNTED_ROWS = 1_000_000  # the total of freq_weights
MAX_PLANNED = 1_000_000  # subjects in a group
MAX_SIMULATED_VALUES = 200_000  # in one simulated study
MAX_FILE_BYTES = 10**9  # unpacked; read_data(max_bytes=) raises it
ENORMOUS = 1e150  # a value whose square overflows, and which so has no usable differences

# Endpoints in a closed test that visits all 2^p subsets, by the cost of one subset.
MAX_CLOSED_SUM = 22
MAX_CLOSED_LOOPED = 12
MAX_CLOSED_INTEGRATED = 8

MAX_PANELS = 36  # of a figure, and the endpoints that a plot of results shows
MAX_GRADES = 15  # in stacked bars
MAX_BRACKETS = 28  # over one set of levels: all pairs of eight

CHUNK_ENTRIES = 2**21  # working arrays hold about this many numbers

FEWER_COMPARISONS = "Use a smaller family, such as contrasts='dunnett', or fewer levels."
FEWER_ENDPOINTS = (
    "Use fewer endpoints or levels. For many endpoints, pass by_endpoint=True, or combine='max' "
    "with inference='permutation'."
)


def check_entries(entries: float, what: str, way_out: str) -> None:
    if entries > MAX_ARRAY_ENTRIES:
        raise DesignError(
            f"{what} would need an array of {entries:,.0f} numbers, and the limit is "
            f"{MAX_ARRAY_ENTRIES:,}. {way_out}"
        )
