import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from analysis.report.trace import Trace


@given(st.integers(2, 60_000), st.floats(0, 1), st.booleans(), st.lists(st.floats(0, 1), max_size=5), st.booleans())
def test_no_spike_is_hidden_however_the_curve_grew(count, where, upward, cuts, logarithmic):
    x, y = np.arange(1.0, count + 1), np.sin(np.arange(count))
    y[::7] = np.nan
    spike = int(where * (count - 1))
    y[spike] = 9 if upward else -9
    trace = Trace()
    for rows in np.split(np.arange(count), sorted(int(cut * count) for cut in cuts)):
        trace.extend(x[rows], y[rows])
    drawn_x, drawn_y = trace.points(logarithmic=logarithmic)
    assert len(drawn_x) <= 1100
    assert drawn_y[drawn_x == spike + 1].tolist() == [y[spike]]
    assert x[spike] in trace.points(x[spike] - 3000, x[spike] + 10)[0]
