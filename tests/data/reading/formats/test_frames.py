import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

import mfpipe
from mfpipe import DataWarning, InputError
from tests.data.reading.tables import MONTHLY, NAMES, YEARS, value

FRAME = pd.DataFrame(
    {"m": pd.date_range("2020", periods=3, freq="MS"), "x": np.float32([101.6, 2.5, 0.1])}
)
VALUES = {"x": {"2020-01": 101.6, "2020-02": 2.5, "2020-03": 0.1}}


def stata(version=118):
    stream = io.BytesIO()
    options = {"convert_dates": {"m": "tm"}, "variable_labels": {"x": "Output"}}
    FRAME.to_stata(stream, version=version, **options)
    return stream.getvalue()


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata(saved, values, version):
    data = mfpipe.read(saved(stata(version)))
    assert values(data) == VALUES
    assert data["description"].item() == "Output"


def test_parquet(parsed):
    for frame in (FRAME, FRAME.set_index("m"), FRAME.set_index("m").to_period("M")):
        assert parsed(frame.to_parquet()) == VALUES


def test_parquet_without_its_extra(parsed, monkeypatch):
    content = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"data\.csv is a Parquet file.*mfpipe\[parquet\]"):
        parsed(content)


def test_files_that_are_cut_short(parsed):
    for content in (stata(114), stata(), FRAME.to_parquet()):
        for length in (20, 200, len(content) // 2):
            with pytest.raises(InputError, match=r"data\.csv.*again"):
                parsed(content[:length])


def test_json_stat_with_months_and_years_apart(parsed):
    years = {"index": ["0", "1", "2"], "label": {"0": "2018", "1": "2019", "2": "2020*"}}
    months = {"label": {f"{n:02d}": name for n, name in enumerate(NAMES, 1)}}
    dimensions = {"a": {"category": months}, "b": {"category": years}}
    numbers = [value(year, month) for month in range(12) for year in YEARS]
    cube = {"dimension": {"id": ["a", "b"], "size": [12, 3], **dimensions}, "value": numbers}
    assert parsed(json.dumps({"cube": cube})) == {"data": MONTHLY}


def test_dbnomics(parsed):
    found = [
        {"series_code": "M.A", "period": [*MONTHLY, "2021-01"], "value": [*MONTHLY.values(), "NA"]},
        {"series_code": "A.B", "period": ["2019", "2020"], "value": [1, 2]},
    ]
    with pytest.warns(DataWarning, match="only 2 of 3 series"):
        read = parsed(json.dumps({"errors": None, "series": {"num_found": 3, "docs": found}}))
    assert read == {"M.A": MONTHLY, "A.B": {"2019": 1, "2020": 2}}
