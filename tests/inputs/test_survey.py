import numpy as np

from ratesim.inputs.survey import survey

GAP = np.nan


def test_a_worked_example(either_way):
    rows = [
        [1, 2, 10, 0, 0, 3],
        [GAP, 5, GAP, GAP, 0.5, GAP],
        [-1, -8, 2, -0.0, GAP, 1],
        [-3, -1, -2, -2, -2, -2],
        [GAP] * 6,
    ]
    found = survey(np.array(rows))
    assert {name: found[name].tolist() for name in found.dtype.names} == {
        "total": [16, 5.5, -6, -12, 0],
        "lowest": [0, 0, -8, -3, 0],
        "peak": [10, 5, 2, 0, 0],
        "known": [6, 2, 5, 6, 0],
        "first": [0, 1, 0, 0, 0],
        "last": [5, 4, 5, 5, 0],
        "gaps": [0, 1, 1, 0, 0],
        "near_peak": [3, 1, 2, 0, 0],
    }
