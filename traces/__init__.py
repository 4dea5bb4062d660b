"""Reading, fitting and generating channel traces.

Offers fits, and the channels that a scenario replays. The public name is at the top of the package.
"""

from markov_downlink.traces._fit import (
    CONSTANT,
    GILBERT_ELLIOTT,
    MARKOV,
    MEMORYLESS,
    MODELS,
    NEGATIVE,
    NOT_MARKOV,
    ONE_WAY,
    ChannelFit,
    is_clearly_negative,
    reading_warnings,
    usable_chain,
)
from markov_downlink.traces._generated import (
    Sampling,
    drifting_channels,
    fading_channels,
    heavy_tailed_channels,
    rotating_channels,
)
from markov_downlink.traces._models import believed_channel, fit_traces
from markov_downlink.traces._replay import (
    DEFAULT_FIT_SHARE,
    Replay,
    measured_channels,
    remarks,
    trace_entries,
)

__all__: list[str] = []
