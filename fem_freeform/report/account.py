"""Where the whole lamp's light goes, as one stream that splits."""

import numpy as np

from fem_freeform.report.drawing import Drawing
from fem_freeform.report.quantities import percent
from fem_freeform.tracing.figures import FATE_WORDS, Trace

_WIDTH, _TRUNK, _SPLIT, _GAP = 840, 130, (90, 400), 22


def account_chart(trace: Trace) -> Drawing:
    """A ribbon for each fate, as wide as its share."""
    shares = {fate: share for fate, share in trace.account.items() if share > 0 or fate != "totally_reflected"}
    height = _TRUNK + _GAP * len(shares)
    chart = Drawing("Where all of the lamp's light goes, with the part as built", _WIDTH, height)
    xs = np.linspace(*_SPLIT, 25)
    ease = (1 - np.cos(np.linspace(0, np.pi, len(xs)))) / 2
    left, right = (height - _TRUNK) / 2, _GAP / 2
    chart.write(_SPLIT[0] - 8, height / 2, "the lamp", "end", "name")
    for fate, share in shares.items():
        thick, tops = _TRUNK * share, left + (right - left) * ease
        if share > 0:
            upper, lower = (np.column_stack([xs, tops + drop]) for drop in (0, thick))
            chart.draw(f"fate {fate}", np.vstack([upper, lower[::-1], upper[:1]]))
        chart.write(_SPLIT[1] + 104, right + thick / 2, percent(share), "end", "distance")
        chart.write(_SPLIT[1] + 112, right + thick / 2, FATE_WORDS[fate], "start", "name")
        left, right = left + thick, right + thick + _GAP
    return chart
