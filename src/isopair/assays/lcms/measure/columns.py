"""What each injection says about whether a feature is a real peak."""

# The further columns of `MEASUREMENTS`, which `evidence` fills in.
EVIDENCE = (
    "cor",  # correlation with the best-fitting beta curve (Kumler, Hazelton and Ingalls)
    "snr",  # its range over the SD of the steps that this curve leaves unexplained (the same)
    "signal",  # height above the baseline, in SDs of the noise
    "local_signal",  # the same, with the noise that the floor of its own scans implies
    "raised_floor",  # that floor over the run's; an ion trap raises it while a tall ion elutes
    "contrast",  # the share of the height that stands above the baseline
    "shape",  # correlation with the feature's usual shape
    "surround",  # the tallest ripple around the peak, as a share of it
    "edge",  # the higher of its two bounds, as a share of its top
    "core",  # the mean intensity where the peak is above half height, detected or not
    "around",  # the mean intensity beyond its bounds, each point capped at `core`
    "points",  # how many lie between its bounds
    "streak",  # the most scans in a row that have one
    "missed",  # the share of scans without a point, where the peak is above half height
    "mz_error",  # ppm from the middle of the feature's window
    "mz_scatter",  # the SD of that, weighted by intensity
    "isotope_cor",  # of the trace one 13C heavier
    "isotope_area",
)
