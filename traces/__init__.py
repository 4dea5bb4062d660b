"""Read measured channel traces, fit models to them, and generate channels that are not Markov.

A trace is a sequence of ON and OFF slots. This layer gives the others the fitted models, and the
traces that a scenario replays. Users import its one public function as
`markov_downlink.fit_traces`.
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
