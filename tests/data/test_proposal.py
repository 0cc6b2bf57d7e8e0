import numpy as np

import mfpipe
from mfpipe.data.dataset import to_series
from mfpipe.data.proposal import best_indicators, proposed_indicators, proposed_target
from tests.samples import dataset, published


def test_a_near_copy_and_noise_give_way_to_a_series_that_adds_something():
    one, two, noise, small = np.random.default_rng(0).normal(size=(4, 360))
    growth = {
        "GDP": 2 * one + two,
        "one": one,
        "copy": one + 0.3 * small,
        "noise": noise,
        "two": two,
    }
    levels = {name: np.exp(values.cumsum() / 100) for name, values in growth.items()}
    target, *others = to_series(dataset(levels | {"GDP": published(levels["GDP"])}, "QMMMM"))
    chosen = best_indicators(others, target, dict.fromkeys(levels, "dlog"), 2)
    assert chosen[0].name in ("one", "copy") and chosen[1].name == "two"


def test_five_for_the_euro_area_have_a_survey_and_unemployment(shared):
    columns = to_series(mfpipe.read(*sorted(shared.glob("eu/ea_md_qd/ea_*ly.csv"))))
    names = [column.name for column in proposed_indicators(columns, proposed_target(columns, None))]
    assert len(names) == 5 and {"ESENTIX_EA", "UNETOT_EA"} <= set(names)


def test_monthly_gdp_is_the_target_where_there_is_no_slower_one(shared):
    columns = to_series(mfpipe.read(shared / "monthly_gdp/canada.csv"))
    assert proposed_target(columns[::-1], None).name == "GDP"


def test_real_gdp_is_preferred_to_other_series_with_its_name():
    values = published(np.exp(np.arange(48) / 100))
    names = ["GDP_deflator", "debt_to_GDP", "GDP_real_sa", "pilots"]
    columns = to_series(dataset(dict.fromkeys(names, values), "QQQQ"))
    assert proposed_target(columns, None).name == "GDP_real_sa"
    assert (
        proposed_target(
            [columns[3]._replace(frequency="M"), columns[2]._replace(name="Y")], None
        ).name
        == "Y"
    )
