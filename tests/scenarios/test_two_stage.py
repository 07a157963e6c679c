"""A table of scenarios as a fan of two periods."""

import numpy as np
import pandas as pd
import pytest

import scentree as st

TABLE = pd.DataFrame({"bread": [80, 120], "cake": [10, 30]}, index=["rain", "sun"])


def test_the_rows_follow_a_root_that_holds_their_mean():
    fan = st.Fan.two_stage(TABLE, [0.25, 0.75])
    assert fan.values.tolist() == [[[110, 25], [80, 10]], [[110, 25], [120, 30]]]
    assert (fan.components, fan.names) == (("bread", "cake"), ("rain", "sun"))


def test_probabilities_and_names_may_be_columns_or_go_by_label():
    expected = st.Fan.two_stage(TABLE, [0.25, 0.75])
    assert st.Fan.two_stage(TABLE, pd.Series({"sun": 0.75, "rain": 0.25})) == expected
    whole = TABLE.assign(probability=[0.25, 0.75]).reset_index(names="scenario")
    assert st.Fan.two_stage(whole) == expected


def test_arrays_series_and_resampled_rows_are_tables_too():
    assert st.Fan.two_stage([1, 2, 3]).components == ("value",)
    assert st.Fan.two_stage(np.ones((3, 2))).components == ("value_0", "value_1")
    assert st.Fan.two_stage(TABLE["cake"]).components == ("cake",)
    assert st.Fan.two_stage(TABLE.iloc[[0, 0, 1]]).names == ("0", "1", "2")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.reset_index(names="sky"), r"'rain' in row 0.*set_index\('sky'\)"),
        (TABLE.assign(day=pd.to_datetime(["2024-01-01", "2024-01-02"])), "column 'day'"),
        (TABLE.assign(cake=[1, None]), "'cake' has nan in row 'sun'"),
        (TABLE.iloc[:0], "empty"),
        (TABLE[["cake", "cake"]], "twice"),
        (np.ones((2, 2, 2)), "no table"),
        ("demands.csv", "read_csv"),
    ],
)
def test_what_is_no_table_of_numbers_is_refused(table, message):
    with pytest.raises(st.InputError, match=message):
        st.Fan.two_stage(table)
