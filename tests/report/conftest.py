import pytest

from tests.samples import changed, economy
from tests.stored import configured, store
from tests.workflow import write_csv

# Each means something to a browser, to Typst, to LaTeX or to a spreadsheet.
NAMES = ["</script><script>alert(1)</script>", "<script>", "=1+1", "#panic() $x_1$ *a* @b & 5%"]


@pytest.fixture(scope="session")
def odd(tmp_path_factory):
    """A run of one study with two vintages and odd names; and that study's results."""
    folder = tmp_path_factory.mktemp("odd names")
    data = economy(months=152, indicators=3)[0].assign_coords(series=NAMES)
    data = changed(data, NAMES[2], "2005-05", 170.0)
    write_csv(data.isel(time=slice(151)), folder / "#1_$2012-08.csv")
    write_csv(data, folder / "#1_$2012-09.csv")
    study = {
        "title": "= <i>GDP</i> #1 $_",
        "model": "var",
        "data": str(folder / "#1_${vintage}.csv"),
        "target": NAMES[0],
        "vintages": ["2012-08", "2012-09"],
        "orders": {"order": [1, 2]},
        "starts": 2,
        "outliers": 10,
        "horizon": 4,
        "recessions": "nber",
        "scenarios": {"<b>#1": {NAMES[1]: {"2012-09": -1}}},
        "figures": {"dpi": 40},
    }
    run = configured(folder, studies={"my study_2": study})
    return run, store(run.studies["my study_2"])
