"""Each publisher's recorded replies, and the ways in which it fails without saying so."""

import gzip
import io
import json
import zipfile
from datetime import date

import pytest
import xarray as xr

import mfpipe

GRAPH, ALFRED = "/graph/fredgraph.csv", "/graph/alfredgraph.csv"
API, PANELS = "/fred/series/observations", "/media/fred-md"
DATA, QUEUE = "/dissemination/sdmx/2.1/data", "/dissemination/1.0/async"
PAGE = b"\n<!DOCTYPE html><html><body>Page not found</body></html>"
GDP = {"publisher": "fred", "id": "GDPC1"}
APRIL = {"publisher": "fred-md", "vintage": "2020-04"}
WAGES = {"publisher": "eurostat", "id": "namq_10_gdp", "key": "Q.CP_MEUR.SCA.D1.ES"}
WAGES_PATH = f"{DATA}/namq_10_gdp/Q.CP_MEUR.SCA.D1.ES"
FAULT = (
    b'<?xml version="1.0"?><S:Fault xmlns:S="s"><faultcode>150</faultcode>'
    b"<faultstring>INVALID_QUERY_DIMENSION_VALUE: GEO=XX</faultstring></S:Fault>"
)
QUEUED = (
    b"<env:Envelope><env:Body><ns0:syncResponse><queued><id>98de-05ea</id>"
    b"<status>SUBMITTED</status></queued></ns0:syncResponse></env:Body></env:Envelope>"
)


def queue_status(word):
    return (
        b"<env:Envelope><ns1:status><ns1:key>98de-05ea</ns1:key>"
        b"<ns1:status>%s</ns1:status></ns1:status></env:Envelope>" % word
    )


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, path in members.items():
            archive.write(path, name)
        archive.writestr("ReadMe.pdf", "%PDF")
    return buffer.getvalue()


def one_vintage(shared, heading):
    """What ALFRED answers for one day, cut from its file of all vintages."""
    lines = (shared / "us/formats/alfred_vintages_GDPC1.txt").read_text().splitlines()
    rows = [line.split("\t") for line in lines]
    column = rows[0].index("GDPC1_20200429")
    rows[0][column] = heading
    return "".join(f"{row[0]},{row[column]}\n" for row in rows).encode()


@pytest.fixture
def wages(shared):
    return shared / "eu/formats/eurostat_sdmxcsv2_namq_10_gdp.csv"


@pytest.mark.parametrize(("name", "file"), [("GDPC1", "new_GDPC1"), ("DTB3", "old_DTB3")])
def test_fred_in_its_new_and_old_layout(server, user, shared, name, file):
    server.on(GRAPH, path := shared / f"us/formats/fred_{file}.csv")
    xr.testing.assert_identical(user.read({**GDP, "id": name}), mfpipe.read(path))
    assert server.asked == [(GRAPH, {"id": name})]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (PAGE, "web page"),
        (b"", "is empty"),
        (b"observation_date,GDPC1\n", "header but no data"),
        (b"observation_date,GDP\n2020-01-01,1\n", "its header is observation_date, GDP"),
        (b"observation_date,GDPC1\n2020-01-01,1\n2020-0", "breaks off"),
        (b"observation_date,GDPC1\n2020-01-01,.\n2020-04-01,.\n", "the file: there are only gaps"),
        (b'{"error_code":400,"error_message":"Bad Request."}', r"\(Bad Request.\)"),
        (b'{"observations":[', "broken"),
        (bytes(range(256)), "is not fred GDPC1"),
    ],
)
def test_a_reply_that_is_not_the_series_is_refused(server, user, body, message):
    server.on(GRAPH, body)
    user.fails(GDP, message)


@pytest.mark.parametrize("publisher", ["fred", "alfred"])
def test_a_month_is_asked_of_alfred_at_its_end(server, user, shared, publisher):
    server.on(ALFRED, one_vintage(shared, "GDPC1_20200430"))
    data = user.read({"publisher": publisher, "id": "GDPC1", "vintage": "2020-04", "name": "GDP"})
    assert server.asked == [(ALFRED, {"id": "GDPC1", "vintage_date": "2020-04-30"})]
    assert data["value"].sel(series="GDP").dropna("time")[-1] == pytest.approx(18987.877)


def test_a_file_of_many_vintages_gives_the_one_known_then(server, user, shared):
    server.on(ALFRED, path := shared / "us/formats/alfred_graph_PAYEMS_CHG.csv")
    data = user.read({"publisher": "alfred", "id": "PAYEMS_CHG", "vintage": "2021-06-15"})
    xr.testing.assert_identical(data, mfpipe.read(path, vintage="2021-06-04"))


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("GDPC1", "today's data"),
        ("GDPC1_20261221", "its vintage is 2026-12-21"),
        ("GDPC1_20200130", "its vintage is 2020-01-30"),
    ],
)
def test_another_vintage_is_refused(server, user, shared, heading, message):
    server.on(ALFRED, one_vintage(shared, heading))
    user.fails({**GDP, "vintage": "2020-04"}, message)


def test_a_running_month_is_taken_as_of_today_with_a_warning(server, user, shared):
    server.on(ALFRED, one_vintage(shared, "GDPC1_20200429"))
    with pytest.warns(mfpipe.DataWarning, match="known on 2020-04-29"):
        user.fetch({**GDP, "vintage": "2020-04"}, today=date(2020, 4, 29))
    assert server.asked[0][1]["vintage_date"] == "2020-04-29"
    user.fails({**GDP, "vintage": "2020-05"}, "in the future", today=date(2020, 4, 29))


def test_the_api_is_used_when_there_is_a_key(server, user, shared, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "made-up-key")
    server.on(API, path := shared / "us/formats/fred_api_PAYEMS.json")
    entry = {"publisher": "fred", "id": "PAYEMS", "vintage": "2026-08-07"}
    assert user.read(entry)["value"].sel(series="PAYEMS", time="2000-01-01") == 131011
    assert user.fetch(entry).name == "2026-08-07.json"
    [(_, query)] = server.asked
    assert query["realtime_start"] == query["realtime_end"] == "2026-08-07"
    assert (query["series_id"], query["file_type"]) == ("PAYEMS", "json")

    user.fails({**entry, "vintage": "2020-04"}, "its vintage is 2026-08-07")
    server.on(API, json.dumps({**json.loads(path.read_text()), "count": 500}).encode())
    user.fails({**entry, "vintage": None}, "319 of 500 observations")
    server.on(API, (b'{"error_code":400,"error_message":"The series does not exist."}', 400))
    user.fails(GDP, "The series does not exist")


def test_a_missing_address_is_named(user):
    user.fails(GDP, "no address for fred", addresses={})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("publisher", "vintage", "address", "file"),
    [
        ("fred-md", None, "monthly/current.csv", "fred_md/2026-04.csv"),
        ("fred-md", "2020-04", "monthly/2020-04.csv", "fred_md/2020-04.csv"),
        ("fred-md", "2026-01", "monthly/2026-01-md.csv", "fred_md/2026-01.csv"),
        ("fred-md", "2003-08", "monthly/2003-08.csv", "mm2010/fred_md_2003-08.csv"),
        ("fred-qd", None, "quarterly/current.csv", "fred_qd/2026-02.csv"),
        ("fred-qd", "2026-01", "quarterly/2026-01-QD.csv", "fred_qd/2026-01.csv"),
    ],
)
def test_panels_under_each_of_their_names(server, user, shared, publisher, vintage, address, file):
    server.on(f"{PANELS}/monthly/2026-01.csv", PAGE)
    server.on(f"{PANELS}/{address}", path := shared / "us" / file)
    entry = {"publisher": publisher, "vintage": vintage, "series": ["PAYEMS", "INDPRO"]}
    xr.testing.assert_identical(user.read(entry), mfpipe.read(path, series=entry["series"]))
    assert user.fetch(entry).read_bytes() == path.read_bytes()


def panel(last_month):
    return b"sasdate,RPI\nTransform:,5\n" + b"".join(
        b"%d/1/%d,%d\n" % (month % 12 + 1, 2025 + month // 12, 100 + month)
        for month in range(12 + last_month)
    )


def test_a_revised_panel_comes_before_the_first_one(server, user, tmp_path):
    (mirror := tmp_path / "copies").mkdir()
    revised, entry = panel(7).replace(b"107", b"108"), {**APRIL, "vintage": "2026-08"}
    for name, content in {"2026-08-md.csv": panel(7), "2026-rev-08-md.csv": revised}.items():
        server.on(f"{PANELS}/monthly/{name}", content)
        (mirror / name).write_bytes(content)
    assert user.fetch(entry).read_bytes() == revised
    copies = {"enabled": False, "mirror": str(mirror), "store": str(tmp_path / "other")}
    assert user.fetch(entry, **copies).read_bytes() == revised


def test_without_a_current_file_the_newest_on_the_publishers_page_is_taken(server, user):
    names = ["monthly/2026-rev-08-md.csv", "monthly/2026-09-md.csv", "quarterly/2026-10.csv"]
    server.on("/databases", "".join(f'<a href="{PANELS}/{n}?hash=1">' for n in names).encode())
    server.on(f"{PANELS}/{names[1]}", panel(8))
    assert user.fetch({"publisher": "fred-md"}).read_bytes() == panel(8)


def test_a_name_needs_a_single_series(server, user, shared):
    server.on(f"{PANELS}/monthly/2020-04.csv", shared / "us/fred_md/2020-04.csv")
    assert user.read({**APRIL, "series": "RPI", "name": "N"})["series"].values.tolist() == ["N"]
    with pytest.raises(mfpipe.InputError, match="Pick one with `series`"):
        user.read({**APRIL, "name": "N"})


def test_a_wrong_panel_is_refused(server, user, shared):
    april = (shared / "us/fred_md/2020-04.csv").read_bytes()
    for answer, message in [
        (shared / "us/fred_md/2026-04.csv", "last row is 3/1/2026, so it is another vintage"),
        (april[: april.index(b"1/1/2019")], "last row is 12/1/2018"),
        (april[: april.index(b"1/1/1959")], "header but no data"),
        (shared / "us/fred_qd/2020-05.csv", "do not start with"),
        (PAGE, "web page.*Nor is it 2020-04-md.csv"),
    ]:
        server.on(f"{PANELS}/monthly/2020-04.csv", answer)
        user.fails(APRIL, message)
    server.on(f"{PANELS}/quarterly/2020-05.csv", shared / "us/fred_qd/2026-01.csv")
    user.fails({"publisher": "fred-qd", "vintage": "2020-05"}, "another vintage")


def test_an_archive_is_fetched_once_for_all_its_vintages(server, user, shared):
    april, may = shared / "us/fred_md/2020-04.csv", shared / "us/fred_md/2020-05.csv"
    names = ["historical_fred-md.zip", "vintages-of-fred-md-2015-01-to-2024-12.zip"]
    server.on(f"{PANELS}/{names[1]}", zipped({"a/2020-04.csv": april, "FRED-MD_2020m5.csv": may}))
    assert user.fetch(APRIL, archives=names).read_bytes() == april.read_bytes()
    assert f"{PANELS}/{names[0]}" not in server.paths
    server.asked.clear()
    assert user.fetch({**APRIL, "vintage": "2020-05"}).read_bytes() == may.read_bytes()
    assert not server.asked
    user.fails({**APRIL, "vintage": "2020-06"}, "or in an archive", archives=names)
    assert f"{PANELS}/{names[1]}" not in server.paths


def test_a_renamed_archive_is_found_on_the_publishers_page(server, user, shared):
    link = f"{PANELS}/vintages-of-fred-qd-2018-05-to-2025-12.zip"
    server.on("/databases", f'<a href="/">Home</a> <a href="{link}?a=1&amp;hash=2">'.encode())
    server.on(link, zipped({"FRED-QD_2020m05.csv": (path := shared / "us/fred_qd/2020-05.csv")}))
    entry = {"publisher": "fred-qd", "vintage": "2020-05"}
    assert user.fetch(entry).read_bytes() == path.read_bytes()
    assert server.asked[-1] == (link, {"a": "1", "hash": "2"})


def test_a_damaged_or_swollen_archive_is_not_kept(server, user, shared):
    archive = zipped({"2020-04.csv": shared / "us/fred_md/2020-04.csv"})
    server.on(f"{PANELS}/fred-md.zip", archive[:-100], archive)
    user.fails(APRIL, "cut short or damaged", archives=["fred-md.zip"])
    user.fails(APRIL, "unpacked, is larger", archives=["fred-md.zip"], max_bytes=len(archive))


def test_eurostat_is_unpacked_and_its_series_named(server, user, wages):
    server.on(WAGES_PATH, gzip.compress(wages.read_bytes()))
    data = user.read(WAGES)
    assert data["value"].sel(series="namq_10_gdp.Q.CP_MEUR.SCA.D1.ES")[0] == 54183.1
    assert user.fetch(WAGES).read_bytes() == wages.read_bytes()
    assert server.asked == [(WAGES_PATH, {"format": "SDMX-CSV", "compressed": "true"})]


@pytest.mark.parametrize(
    ("code", "file"),
    [
        ("teimf050/M.MCBY.", "tsv_teimf050.tsv"),
        ("tipsho40/Q.I15_Q.", "sdmxcsv1_tipsho40.csv"),
        ("tipsho40", "sdmxcsv1_tipsho40.csv"),
        ("namq_10_gdp/Q.CLV_PCH_SM.SCA.B1GQ.EA21", "jsonstat_namq_10_gdp.json"),
    ],
)
def test_eurostat_in_its_other_formats(server, user, shared, code, file):
    server.on(f"{DATA}/{code}", path := shared / f"eu/formats/eurostat_{file}")
    data = user.read({"publisher": "eurostat", "id": code})
    xr.testing.assert_equal(data.drop_vars("series"), mfpipe.read(path).drop_vars("series"))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            "namq_10_gdp/Q.SCA.CP_MEUR.D1.ES",
            "unit is CP_MEUR, not SCA.*freq.unit.s_adj.na_item.geo",
        ),
        ("namq_10_gdp/Q.CP_MEUR.SCA.D1.ES+EA20", r"geo is ES, not ES\+EA20"),
        ("namq_10_gdp/Q.CP_MEUR.SCA.D1", "5 places, not 4"),
        ("une_rt_m/Q.CP_MEUR.SCA.D1.ES", "the dataset NAMQ_10_GDP"),
    ],
)
def test_the_key_is_checked_against_the_reply(server, user, wages, code, message):
    server.on(f"{DATA}/{code}", wages)
    user.fails({"publisher": "eurostat", "id": code}, message)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (b"DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE\r\n", "header but no data"),
        ((FAULT, 400), "answered 400.*GEO=XX"),
        (FAULT, "XML.*GEO=XX"),
        ((b'{"error":[{"status":413,"label":"EXTRACTION_TOO_BIG"}]}', 413), "TOO_BIG.*narrower"),
        (b'{"warning":{"status":413,"label":"ASYNCHRONOUS_RESPONSE"}}', "ASYNCHRONOUS_RESPONSE"),
    ],
)
def test_eurostats_faults_are_quoted(server, user, answer, message):
    server.on(WAGES_PATH, answer)
    user.fails(WAGES, message)


def test_a_queued_request_is_waited_for(server, user, wages, waits):
    server.on(WAGES_PATH, QUEUED)
    words = [b"SUBMITTED", b"PROCESSING", b"AVAILABLE"]
    server.on(f"{QUEUE}/status/98de-05ea", *map(queue_status, words))
    server.on(f"{QUEUE}/data/98de-05ea", wages)
    assert user.fetch(WAGES).read_bytes() == wages.read_bytes()
    assert waits == [1, 2]


@pytest.mark.parametrize(("word", "message"), [(b"EXPIRED", "EXPIRED"), (b"PROCESSING", "still")])
def test_the_wait_in_the_queue_ends(server, user, waits, word, message):
    server.on(WAGES_PATH, QUEUED)
    server.on(f"{QUEUE}/status/98de-05ea", queue_status(word))
    user.fails(WAGES, message, max_wait=60)
    assert sum(waits) <= 60


def test_a_past_vintage_of_eurostat_is_the_last_copy_of_that_month(server, user, wages):
    server.on(WAGES_PATH, wages)
    for day in (date(2026, 10, 2), date(2026, 10, 30), date(2026, 11, 3)):
        user.fetch(WAGES, today=day, refresh=True)
    assert user.fetch({**WAGES, "vintage": "2026-10"}).name == "latest-2026-10-30.csv"
    user.fails({**WAGES, "vintage": "2026-09"}, "keeps no vintages")
    assert len(server.asked) == 3
