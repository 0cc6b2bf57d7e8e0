"""The SDMX publishers and files by address, against their real replies."""

import gzip
import io
from datetime import date

import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mfpipe
from mfpipe.data.download import Downloads, checked_request, is_available, locate, sdmx
from mfpipe.data.download.fetching import renew

CSV = "application/vnd.sdmx.data+csv;version=1.0.0"
QNA = "OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA,1.1/Q.Y.USA.S1.S1.B1GQ._Z._Z._Z.USD_PPP.LR.LA.T0102"
# The IMF's and the ABS's layouts, with values of our own.
IMF = (
    b"DATAFLOW,COUNTRY,INDEX_TYPE,FREQUENCY,TIME_PERIOD,OBS_VALUE,FULL_DESCRIPTION\n"
    b'IMF.STA:CPI(5.0.0),,,,,,"Of the\ndataset"\n'
    b'IMF.STA:CPI(5.0.0),MEX,CPI,M,2026-M06,145.5,"Two\nlines"\n'
    b'IMF.STA:CPI(5.0.0),MEX,CPI,M,2026-M08,,"Two\nlines"\n'
    b'IMF.STA:CPI(5.0.0),MEX,CPI,M,2026-M07,146.5,"Two\nlines"\n'
)
ABS = (
    b"DATAFLOW,MEASURE,DATA_ITEM,TSEST,REGION,FREQ,TIME_PERIOD,OBS_VALUE,UNIT_MEASURE\r\n"
    b"ABS:ANA_AGG(1.0.0),M1,GPM,20,AUS,Q,2026-Q2,602,AUD\r\n"
    b"ABS:ANA_AGG(1.0.0),M1,GPM,20,AUS,Q,2026-Q1,601,AUD\r\n"
)


def published(text, key):
    """The values of one key, as pandas reads them."""
    table = pd.read_csv(io.StringIO(text), sep=None, engine="python", dtype=str)
    start = int(table.columns[0] in ("DATAFLOW", "KEY"))
    keys = table.iloc[:, start : start + key.count(".") + 1].fillna("").agg(".".join, axis=1)
    rows = table[keys == key].sort_values("TIME_PERIOD")
    return pd.to_numeric(rows["OBS_VALUE"], errors="coerce").dropna().tolist()


def values(data):
    return data["value"].dropna("time").values.ravel().tolist()


@pytest.mark.parametrize(
    ("publisher", "code", "reply", "path", "accept", "frequency"),
    [
        ("ecb", "TGB/M.DE.N.A094T.U2.EUR.E", "ecb_tgb_csvdata.csv", "/service", "text/csv", "M"),
        ("oecd", QNA, "oecd_qna_sdmxcsv1.csv", "/public/rest", CSV, "Q"),
        ("bis", "WS_XRU/M.JP.JPY.A", "bis_xru.csv", "/api/v1", CSV, "M"),
        ("istat", "41_983/A.F.082053.KILLINJ", "istat_sdmxcsv1.csv", "/SDMXWS/rest", CSV, "Y"),
        ("imf", "IMF.STA,CPI/MEX.CPI.M", IMF, "/external/sdmx/2.1", CSV, "M"),
        ("abs", "ANA_AGG/M1.GPM.20.AUS.Q", ABS, "/rest", CSV, "Q"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
def test_each_publisher_is_asked_in_its_way_and_read(
    server, user, shared, publisher, code, reply, path, accept, frequency
):
    reply = reply if isinstance(reply, bytes) else (shared / "sdmx" / reply).read_bytes()
    server.on(f"{path}/data/{code}", reply)
    data = user.read({"publisher": publisher, "id": code, "name": "X"})
    assert values(data) == published(reply.decode(), code.partition("/")[2]) != []
    assert (data["series"].item(), data["frequency"].item()) == ("X", frequency)
    assert [headers["Accept"] for headers in server.headers] == [accept]


def test_the_bundesbanks_joint_reply_is_divided(server, user, shared):
    reply = (shared / "sdmx/bundesbank_sdmxcsv.csv.gz").read_bytes()
    server.on("/rest/data/BBEX3/D.ATS+USD.DEM.AA.AC.000", reply)
    keys = [f"D.{currency}.DEM.AA.AC.000" for currency in ("USD", "ATS")]
    entries = [{"publisher": "bundesbank", "id": f"BBEX3.{key}"} for key in keys]
    renew(list(map(checked_request, entries)), user.settings())
    for key, entry in zip(keys, entries, strict=True):
        expected = published(gzip.decompress(reply).decode("utf-8-sig"), key)
        assert values(user.read(entry)) == expected != []
    assert [query for _, query in server.asked] == [{"format": "sdmx_csv"}]


def test_several_series_are_named_by_their_codes_alone(server, user, shared):
    yen = (shared / "sdmx/bis_xru.csv").read_bytes()
    euro = yen.partition(b"\n")[2].replace(b"JP,JPY,A,0,6", b"XM,JPY,A,0,4").replace(b"Yen", b"E")
    server.on("/api/v1/data/WS_XRU/M..JPY.A", yen + euro)
    entry = {"publisher": "bis", "id": "WS_XRU", "key": "M..JPY.A"}
    assert user.read(entry)["series"].values.tolist() == ["JP", "XM"]
    assert "Yen" in user.read({**entry, "series": "JP"})["description"].item()


@pytest.mark.parametrize(
    ("code", "reply", "message"),
    [
        ("ANA_AGG/M1.GPM.10.AUS.Q", ABS, "TSEST is 20, not 10"),
        ("CPI/M1.GPM.20.AUS.Q", ABS, "the dataset ANA_AGG"),
        ("ANA_AGG/M1.GPM.20.AUS.Q.X", ABS, "5 places, not 6"),
        ("ANA_AGG/M1.GPM.20.AUS.Q", ABS[:-12], "breaks off"),
        ("ANA_AGG/M1", (b"NoRecordsFound", 404), r"404 \(NoRecordsFound\)"),
        ("ANA_AGG/M1", b"<html><title>Blocked</title></html>", r"\(Blocked\).*proxy"),
    ],
)
def test_a_wrong_reply_is_refused(server, user, code, reply, message):
    server.on(f"/rest/data/{code}", reply)
    user.fails({"publisher": "abs", "id": code}, message)


def test_a_user_adds_a_publisher(server, user):
    entry = {"publisher": "our-bank", "id": "ANA_AGG", "key": "all"}
    with pytest.raises(mfpipe.InputError, match=r"Unknown publisher 'our-bank'.* table `sdmx`"):
        is_available(checked_request(entry), user.settings())
    server.on("/api/data/ANA_AGG/all", ABS)
    table = {"our-bank": {"address": f"{server.address}/api/", "query": {"startPeriod": 2000}}}
    assert values(user.read(entry, sdmx=table, rates={})) == [601, 602]
    assert server.asked[0][1] == {"startPeriod": "2000"}


@pytest.mark.parametrize(
    "section",
    [
        {"sdmx": {"fred": {"address": "http://127.0.0.1"}}},
        {"sdmx": {"../x": {"address": "http://127.0.0.1"}}},
        {"sdmx": {"x": {"accept": "text/csv"}}},
        {"rates": {"istatt": "5/minute"}},
        {"rates": {"fred": "0/minute"}},
        {"user_agent": "two\nlines"},
    ],
)
def test_a_bad_table_is_refused(section):
    with pytest.raises(ValueError):
        Downloads(**section)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"publisher": "ecb", "id": "EXR"}, "needs a `key`"),
        ({"publisher": "ecb", "id": "..", "key": "M"}, "needs one `id`"),
        ({"url": "file:///etc/x.csv"}, "starts with http"),
        ({"url": "http://127.0.0.1/x", "shet": "A"}, "Did you mean 'sheet'"),
        ({"url": "http://127.0.0.1/x", "decimal": "x"}, "option `decimal`"),
        ({"url": "http://127.0.0.1/x", "publisher": "ecb"}, "either"),
    ],
)
def test_a_bad_entry_is_explained(entry, message):
    with pytest.raises(mfpipe.InputError, match=message):
        checked_request(entry)


@given(st.lists(st.tuples(*[st.sampled_from("ABC")] * 3), min_size=1, unique=True))
def test_a_joint_key_selects_its_batch_and_each_gets_its_own_rows(codes):
    requests = [checked_request({"publisher": "x", "id": "F", "key": ".".join(c)}) for c in codes]
    batch = sdmx.batch_of(requests[0], requests)
    index = pd.MultiIndex.from_product(sdmx.places_of(sdmx.joint_key([r.key for r in batch])))
    assert len(index) <= 4 * len(batch)
    header = b"P,Q,R,TIME_PERIOD,OBS_VALUE,NOTE\n"
    rows = {".".join(c): f'{",".join(c)},2020,1,"a\r\nb"\n'.encode() for c in index}
    for request in batch:
        found = sdmx.rows_for(request.key, header + b"".join(rows.values()))
        assert found == header + rows[request.key]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "address", "suffix"),
    [
        ("ons_mgdp.csv.gz", "/file?uri=/economy/mgdp.csv", ".csv"),
        ("statcan_18100204-eng.zip", "/n1/tbl/csv/18100204-eng.zip", ".zip"),
    ],
)
def test_a_file_by_address_is_read_as_if_it_lay_on_disk(
    server, user, shared, file, address, suffix
):
    server.on(address.partition("?")[0], path := shared / "sdmx" / file)
    names = mfpipe.Archive(path).names[:2]
    entry = {"url": server.address + address, "series": names}
    xr.testing.assert_identical(user.read(entry), mfpipe.read(path, series=names))
    assert (user.fetch(entry).suffix, len(server.asked)) == (suffix, 1)


def test_a_file_by_address_takes_options_and_checks_and_keeps_secrets(server, user):
    entry = {"url": f"{server.address}/our%20sales.csv?token=sesame", "missing": "-9"}
    entry["frequency"] = "M"
    server.on("/our%20sales.csv", b"<html>", b"nothing\n", b"2020-01,1\n2020-02,-9\n2020-03,3\n")
    assert "sesame" not in str(user.fails(entry, r"token=\*\*\* is not a file of data.*web page"))
    user.fails(entry, "holds no dates")
    with pytest.warns(mfpipe.DataWarning, match=r"token=\*\*\* has no header"):
        data = user.read(entry)
    assert (data["series"].item(), values(data)) == ("our sales", [1, 3])
    assert "sesame" not in repr(user.files())
    user.fails({**entry, "vintage": "2020-04"}, "keeps no vintages")
    assert user.fetch({**entry, "vintage": date(2026, 12, 21)}) == user.fetch(entry)


@pytest.mark.parametrize("kind", ["folder", "site", "host"])
@pytest.mark.parametrize(
    ("entry", "name", "path"),
    [
        ({"url": "http://127.0.0.1:1/a/gdp.txt"}, "gdp.txt", "/a/gdp.txt"),
        (
            {"publisher": "abs", "id": "ANA_AGG.M1.GPM.20.AUS.Q"},
            "ANA_AGG.M1.GPM.20.AUS.Q.csv",
            "/rest/data/ANA_AGG/M1.GPM.20.AUS.Q",
        ),
    ],
)
def test_they_share_the_mirrors(server, user, tmp_path, kind, entry, name, path):
    (folder := tmp_path / "copies").mkdir()
    mirror = {"enabled": False, "mirror": str(folder) if kind == "folder" else server.address}
    user.fails(entry, f"Put it there as {name}", **mirror)
    if kind == "host":
        server.on(path, ABS)
    else:
        (folder / name).write_bytes(ABS)
        server.folder = folder
    assert values(user.read(entry, **mirror)) == [601, 602]


@settings(max_examples=30)
@given(st.text(max_size=300) | st.sampled_from(["CON", "nul.csv", "a%5Cb", "%2E%2E", "x. "]))
def test_windows_accepts_every_name(text):
    entries = [
        {"url": f"http://127.0.0.1/{text}"},
        {"publisher": "fred", "id": "AUX"},
        {"publisher": "prn", "id": "A,B@C,1.1", "key": "M.A+B."},
    ]
    for request in map(checked_request, entries):
        assert len(request.folder.parts) == 2
        for name in (*request.folder.parts, request.code):
            assert not set(name) & set('<>:"/\\|?*\0{}') and len(name) < 80
        for name in request.folder.parts:
            assert name[-1] not in ". " and name.split(".")[0].upper() not in ("AUX", "PRN", "NUL")


def test_keys_that_differ_in_case_have_folders_that_differ_in_more():
    entries = [{"publisher": "istat", "id": "F", "key": key} for key in ("A.B", "A.b", "a.B")]
    assert len({str(checked_request(entry).folder).lower() for entry in entries}) == 3


@pytest.mark.parametrize("lack", [(b"", 404), (b"", 400), b"", ABS.partition(b"\n")[0] + b"\n"])
def test_an_optional_entry_records_that_there_were_no_data(server, user, lack):
    entry = {"publisher": "abs", "id": "ANA_AGG.M1.GPM.20.AUS.Q"}
    needed, optional = checked_request(entry), checked_request({**entry, "optional": True})
    fresh, suffixes = user.settings(refresh=True), []
    for answer in (lack, lack, ABS, lack, ABS):
        server.on("/rest/data/ANA_AGG/M1.GPM.20.AUS.Q", answer)
        renew([optional], fresh)
        suffixes.append(locate(optional, fresh).name.partition(".")[2])
        assert (locate(needed, fresh) is None) == (answer is lack)
    assert suffixes == ["none", "none", "2.csv", "3.none", "4.csv"]


@pytest.mark.parametrize("answer", [(b"", 403), (b"", 503), b"<html>", ABS[:-12]])
def test_a_failure_is_not_taken_for_a_lack_of_data(server, user, answer):
    server.on("/rest/data/ANA_AGG/M1.GPM.20.AUS.Q", answer)
    user.fails({"publisher": "abs", "id": "ANA_AGG.M1.GPM.20.AUS.Q", "optional": True}, "ANA_AGG")
