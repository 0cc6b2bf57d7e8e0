"""Real downloads, each against a parse that knows the file's layout beforehand."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import mfpipe
from mfpipe import DataWarning, InputError


def by_period(table, frequency):
    """A frame with dates for an index, in the form that the `values` fixture gives."""
    table = table.set_axis(pd.PeriodIndex(table.index, freq=frequency).astype(str))
    return {name: column.dropna().astype(float).to_dict() for name, column in table.items()}


def csv(path, **options):
    """As text, so that Python's float reads the numbers."""
    return pd.read_csv(path, dtype=object, **{"index_col": 0, **options})


def sheet(path, name, header=0):
    rows = CalamineWorkbook.from_path(path).get_sheet_by_name(name).to_python()
    table = pd.DataFrame(rows[header + 1 :], columns=rows[header])
    return table.set_index(table.columns[0]).replace({"": None, "#N/A": None})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "frequency"),
    [
        ("us/formats/fred_*_D*.csv", "D"),
        ("us/formats/fred_new_GDPC1.csv", "Q"),
        ("us/daily_weekly/DGS10*.csv", "D"),
        ("us/daily_weekly/ICSA*.csv", "D"),  # a week is labelled by its last day
        ("us/monthly_gdp/*.csv", "M"),
        ("eu/qna/*_c[lp]*annual.csv", "Y"),
        ("eu/qna/*_clv10.csv", "Q"),
        ("eu/ea_md_qd/ea_monthly.csv", "M"),
        ("eu/*/*_quarterly.csv", "Q"),
        ("eu/bm14/bm14_monthly.csv", "M"),
        ("tempdisagg/swisspharma_monthly.csv", "M"),
        ("tempdisagg/swisspharma_quarterly.csv", "Q"),
        ("tempdisagg/swisspharma_annual.csv", "Y"),
    ],
)
def test_plain_tables(values, shared, pattern, frequency):
    paths = list(shared.glob(pattern))
    assert paths
    for path in paths:
        assert values(path) == by_period(csv(path, na_values=".").rename(str), frequency)


@pytest.mark.parametrize(
    ("name", "frequency", "extra_rows"),
    [
        ("fred_md/2020-01", "M", 1),
        ("fred_md/2026-04", "M", 1),
        ("mm2010/fred_md_2003-08", "M", 1),
        ("fred_qd/2026-01", "Q", 2),
    ],
)
def test_fred_md_and_qd(shared, name, frequency, extra_rows):
    path = shared / "us" / f"{name}.csv"
    data, table = mfpipe.read(path), csv(path)
    body = table[extra_rows:].dropna(how="all")
    starts = pd.to_datetime(body.index, format="%m/%d/%Y").to_period(frequency).start_time
    assert set(data["frequency"].values) == {frequency}
    assert data["code"].values.tolist() == table.iloc[extra_rows - 1].astype(int).tolist()
    assert data["series"].values.tolist() == body.columns.tolist()
    np.testing.assert_array_equal(data["time"], starts)
    np.testing.assert_array_equal(data["value"], body.astype(float))


def test_gdp_in_the_third_month(values, shared):
    table = csv(path := shared / "us/mm2010/mm2010_closest.csv")
    gdp = table.pop("GDP").dropna().to_frame()
    assert values(path) == by_period(gdp, "Q") | by_period(table, "M")


@pytest.mark.parametrize(
    ("name", "sheet_name", "header", "frequency", "description"),
    [
        ("formats/fred_title_rows_DGS3MO.xls", "FRED Graph", 10, "Q", "Market Yield"),
        ("formats/fred_readme_GDPC1.xlsx", "Quarterly", 0, "Q", "Real Gross"),
        ("monthly_gdp/BBKMGDP_1980_2022.xls", "FRED Graph", 10, "M", "Brave"),
    ],
)
def test_fred_workbooks(values, shared, name, sheet_name, header, frequency, description):
    path = shared / "us" / name
    assert values(path) == by_period(sheet(path, sheet_name, header), frequency)
    assert mfpipe.read(path)["description"].item().startswith(description)


@pytest.mark.slow
def test_ads_index(shared):
    path = shared / "us/daily_weekly/ADS_Index_Most_Current_Vintage.xlsx"
    found, table = mfpipe.read(path)["value"].to_pandas(), sheet(path, "Sheet1")
    assert found.index.strftime("%Y:%m:%d").tolist() == table.index.tolist()
    assert found.to_dict("list") == table.to_dict("list")


@pytest.mark.slow
def test_stock_and_watson(values, shared):
    path = shared / "us/sw2005/hof.xls"
    table = sheet(path, "Sheet1").rename(columns=str.strip)
    body = table[2:].set_axis(pd.date_range("1959-01", "2003-12", freq="MS"))
    data = mfpipe.read(path, sheet="Sheet1")
    assert values(data) == by_period(body, "M")
    assert data["code"].values.tolist() == table.iloc[1].tolist()
    assert data["description"].values[0] == table.iloc[0, 0]


def test_fred_api(values, shared):
    path = shared / "us/formats/fred_api_PAYEMS.json"
    table = pd.DataFrame(json.loads(path.read_text())["observations"]).set_index("date")
    assert values(path) == {path.stem: by_period(table[["value"]], "M")["value"]}


@pytest.mark.parametrize(
    ("name", "frequency", "vintage", "heading"),
    [
        ("alfred_graph_PAYEMS_CHG.csv", "M", None, "PAYEMS_CHG_20220107"),
        ("alfred_graph_PAYEMS_CHG.csv", "M", "2021-04-01", "PAYEMS_CHG_20210305"),
        ("alfred_vintages_GDPC1.txt", "Q", None, "GDPC1_20210128"),
        ("alfred_vintages_GDPC1.txt", "Q", 1991, "GDPC1_19911220"),
    ],
)
def test_alfred(values, shared, name, frequency, vintage, heading):
    path = shared / "us/formats" / name
    table = csv(path, sep="\t" if name.endswith("txt") else ",", na_values=".")[[heading]]
    assert values(path, vintage=vintage) == {heading[:-9]: by_period(table, frequency)[heading]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "vintage", "heading"),
    [
        ("M", "2003-12", "03M12"),
        ("Q", None, "26Q1"),
        ("Q", "2020-04", "20Q1"),
    ],
)
def test_philadelphia_fed(values, shared, name, vintage, heading):
    path = shared / f"us/realtime_gdp/ROUTPUT{name}vQd.xlsx"
    table = sheet(path, "routput" if name == "M" else "ROUTPUT")[[f"ROUTPUT{heading}"]]
    (expected,) = by_period(table.rename(lambda date: date.replace(":", "")), "Q").values()
    assert values(path, vintage=vintage) == {"ROUTPUT": expected}


@pytest.mark.slow
def test_a_column_of_vintages(values, shared):
    path = shared / "us/realtime_gdp/realtime_panel.csv.xz"
    table = csv(path, index_col=["vintage", "month"]).loc["2020-05"]
    gdp = table.pop("GDP").dropna().to_frame()
    assert values(path, vintage="2020-05") == by_period(gdp, "Q") | by_period(table, "M")


def test_real_time_periods(values, saved):
    records = [
        {"realtime_start": start, "realtime_end": end, "date": date, "value": value}
        for start, end, date, value in [
            ("2020-02-07", "2020-03-05", "2020-01-01", "1"),
            ("2020-03-06", "9999-12-31", "2020-01-01", "2"),
            ("2020-03-06", "9999-12-31", "2020-02-01", "3"),
            ("2020-04-03", "9999-12-31", "2020-03-01", "4"),
        ]
    ]
    path = saved(json.dumps({"count": 4, "observations": records}), "x.json")
    assert values(path) == {"x": {"2020-01": 2, "2020-02": 3, "2020-03": 4}}
    assert values(path, vintage="2020-02", frequency="M") == {"x": {"2020-01": 1}}
    with pytest.raises(InputError, match=r"no vintage of 'x' at or before 2020-01.*2020-02-07"):
        values(path, vintage="2020-01")
    with pytest.warns(DataWarning, match="only 4 of 9"):
        values(saved(json.dumps({"count": 9, "observations": records})))


def test_a_vintage_of_a_file_that_has_none(parsed):
    with pytest.warns(DataWarning, match="no vintages"):
        parsed("year,x\n2019,1\n2020,2\n", vintage="2019")


@pytest.mark.parametrize(
    ("name", "key", "frequency"),
    [
        ("eurostat_sdmxcsv1_tipsho40", "geo", "Q"),
        ("eurostat_sdmxcsv2_namq_10_gdp", "file", "Q"),
        ("ecb_api_csvdata_hicp", "KEY", "M"),
    ],
)
def test_sdmx_csv(values, shared, name, key, frequency):
    path = shared / "eu/formats" / f"{name}.csv"
    table = csv(path, index_col="TIME_PERIOD").assign(file=name)
    assert values(path) == by_period(table.pivot(columns=key, values="OBS_VALUE"), frequency)


def test_ecb_portal(values, shared):
    path = shared / "eu/formats/ecb_portal_download_hicp.csv"
    table = csv(path).iloc[:, 1].to_frame("ICP.M.U2.N.000000.4.ANR")
    assert values(path) == by_period(table, "M")


@pytest.mark.parametrize("name", ["teimf050", "legacy_tps00001"])
def test_eurostat_tsv(values, shared, name):
    path = shared / f"eu/formats/eurostat_tsv_{name}.tsv"
    (_, *periods), *rows = (line.split("\t") for line in path.read_text().splitlines())
    assert values(path) == {
        key.split(",")[-1]: {
            period.strip(): float(cell.split()[0])
            for period, cell in zip(periods, cells, strict=True)
            if ":" not in cell
        }
        for key, *cells in rows
    }


@pytest.mark.parametrize("name", ["namq_10_gdp", "legacy_nama_10_gdp"])
def test_json_stat(values, shared, name):
    path = shared / f"eu/formats/eurostat_jsonstat_{name}.json"
    reply = json.loads(path.read_text(encoding="utf-8"))
    areas, times = (reply["dimension"][axis]["category"]["index"] for axis in ("geo", "time"))
    expected = {}
    for position, (area, time) in enumerate(itertools.product(areas, times)):
        if str(position) in reply["value"]:
            series = expected.setdefault(area if len(areas) > 1 else path.stem, {})
            series[time.replace("-", "")] = reply["value"][str(position)]
    assert values(path) == expected


def test_a_name_joins_the_codes_that_vary(parsed):
    keys = ["Q,B1GQ,DE", "Q,B1GQ,FR", "Q,P3,DE"]
    tsv = "freq,na_item,geo\\TIME_PERIOD\t2020-Q1 \n" + "".join(f"{key}\t1.234 p\n" for key in keys)
    sdmx = "freq,na_item,geo,TIME_PERIOD,OBS_VALUE\n" + "".join(
        f"{key},2020-Q1,1.234\n" for key in keys
    )
    expected = {name: {"2020Q1": 1.234} for name in ("B1GQ.DE", "B1GQ.FR", "P3.DE")}
    assert parsed(tsv) == parsed(sdmx) == expected


def test_an_empty_reply(parsed):
    with pytest.raises(InputError, match="header but no data"):
        parsed("DATAFLOW,freq,geo,TIME_PERIOD,OBS_VALUE\n")
