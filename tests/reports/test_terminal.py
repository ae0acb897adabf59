"""Tables for the terminal."""

import pandas as pd

from cbcp.reports import terminal


def test_text_that_looks_like_a_number_stays_text():
    column = {"007": "1,000.50", "1e3": "2.0", "1.10": "nan"}
    assert terminal.table({"010": column}, corner="101").splitlines() == [
        "101        010",
        "007   1,000.50",
        "1e3        2.0",
        "1.10       nan",
    ]


def test_an_entry_that_a_column_lacks_is_blank():
    columns = {"A": {"first": "1"}, "B": {"second": "2"}}
    assert terminal.table(columns).splitlines() == [
        "        A  B",
        "first   1",
        "second     2",
    ]


def test_a_wide_letter_counts_as_two():
    assert terminal.table({"A": {"東京": "1", "Nara": "2"}}).splitlines() == [
        "      A",
        "東京  1",
        "Nara  2",
    ]


def test_a_frames_numbers_follow_the_format_of_their_column():
    frame = pd.DataFrame({"Name": ["a", "b"], "Share": [0.5, None], "Sum": [1234.0, -1.0]})
    assert terminal.frame_table(frame, {"Share": ".0%", "": ",.0f"}).splitlines() == [
        "Name  Share    Sum",
        "a       50%  1,234",
        "b               −1",
    ]
