import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from mfpipe import InputError
from mfpipe.data.download import Downloads, checked_request

TODAY = date(2026, 12, 21)


@pytest.mark.parametrize(
    ("entry", "path"),
    [
        ({"publisher": "fred", "id": "gdpc1"}, "fred/GDPC1/latest-2026-12-21.csv"),
        ({"publisher": "ALFRED", "id": "X", "vintage": date(2020, 4, 3)}, "fred/X/2020-04-03.csv"),
        ({"publisher": "fred_md", "vintage": "current"}, "fred-md/latest-2026-12-21.csv"),
        ({"publisher": "fred-md", "vintage": "2020-04", "series": "RPI"}, "fred-md/2020-04.csv"),
        ({"publisher": "fred-md", "vintage": "2020-04-30"}, "fred-md/2020-04.csv"),
        ({"publisher": "fred-qd", "vintage": "2020-01-30"}, "fred-qd/2019-12.csv"),
        ({"publisher": "eurostat", "id": "A/m.at"}, "eurostat/a.M.AT/latest-2026-12-21.csv"),
        (
            {"publisher": "eurostat", "dataset": "a", "key": "M.AT", "vintage": "2026-11"},
            "eurostat/a.M.AT/2026-11.csv",
        ),
    ],
)
def test_a_request_has_its_place_and_survives_as_a_dict(entry, path):
    request = checked_request(entry)
    assert str(request.store_path(TODAY)) == path
    assert checked_request(request.to_dict()) == request


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"publisher": "fredd", "id": "X"}, "Did you mean 'fred'"),
        ({"publisher": "fred", "id": "X", "vintge": "2020-01"}, "Did you mean 'vintage'"),
        ({"publisher": "fred"}, "needs one `id`"),
        ({"publisher": "fred", "id": "A,B"}, "needs one `id`"),
        ({"publisher": "fred", "id": ["A", "B"]}, "needs one `id`"),
        ({"publisher": "fred", "id": "../X"}, "needs one `id`"),
        ({"publisher": "fred", "id": "X", "vintage": "2020-13"}, "write a month"),
        ({"publisher": "fred", "id": "X", "vintage": 2020}, "write a month"),
        ({"publisher": "fred", "id": "X", "key": "abc"}, "in the environment"),
        ({"publisher": "fred", "id": "X", "series": "Y"}, "Leave out `series`"),
        ({"publisher": "fred-md", "id": "RPI"}, "with `series`"),
        ({"publisher": "fred-md", "name": "N", "series": ["A", "B"]}, "single series"),
        ({"publisher": "eurostat", "id": "a", "key": "M/AT"}, "is no `key`"),
        ({"publisher": "eurostat", "id": "a", "key": ".."}, "is no `key`"),
        ({"publisher": "eurostat", "id": "a", "dataset": "b"}, "another word"),
    ],
)
def test_a_bad_entry_is_explained(entry, message):
    with pytest.raises(InputError, match=message):
        checked_request(entry)


@given(st.lists(st.text("AB.+", max_size=200).map("A{}".format), min_size=2, unique=True))
def test_each_key_has_a_short_folder_of_its_own(keys):
    entries = [{"publisher": "eurostat", "id": "d", "key": key} for key in keys]
    folders = {checked_request(entry).folder for entry in entries}
    assert len(folders) == len(keys)
    assert all(len(folder.parts) == 2 and len(folder.name) < 80 for folder in folders)


@pytest.mark.parametrize(
    "section",
    [
        {"enable": True},
        {"timeout": 0},
        {"retries": -1},
        {"mirror": "ftp://127.0.0.1"},
        {"addresses": {"fred": "127.0.0.1"}},
        {"addresses": {"fred": "http://127.0.0.1?a=b"}},
        {"addresses": {"fread": "http://127.0.0.1"}},
    ],
)
def test_bad_settings_are_refused(section):
    with pytest.raises(ValidationError):
        Downloads(**section)


def test_the_defaults_lead_nowhere():
    assert (Downloads().enabled, Downloads().mirror, Downloads().addresses) == (False, None, {})


def test_paths_are_taken_from_the_folder_of_the_config(tmp_path):
    settings = Downloads(mirror="copies").anchored(tmp_path)
    assert Path(settings.store) == tmp_path / "downloads"
    assert settings.mirror_folder == tmp_path / "copies"
    assert Downloads(mirror="http://127.0.0.1/").anchored(tmp_path).mirror == "http://127.0.0.1"


def test_checking_a_config_loads_nothing_heavy():
    code = "import sys, mfpipe.data.download; print({'numpy', 'requests'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "name", ["api_key", "key", "subscription-key", "pass", "sig", "X-Amz-Signature", "UserID"]
)
def test_a_secret_in_an_address_is_hidden_and_the_rest_is_shown(name):
    address = f"http://127.0.0.1/gdp.csv?series_key=Q.DE&{name}=sesame&format=csv"
    assert str(checked_request({"url": address})) == address.replace("sesame", "***")
