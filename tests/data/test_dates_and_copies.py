"""Times that cannot be right, and data that would count twice."""

from dataclasses import replace

import numpy as np
import pytest
from support import mock_pulsars, on_files, sources_of, tiny, write_pulsars

from abcmc.conventions import DAY
from abcmc.errors import InputError

PULSARS = mock_pulsars(toas=60, years=10)  # from MJD 53000 to 56652.5
NAME = PULSARS[0].name


def opened(folder, pulsars):
    return sources_of(on_files(write_pulsars(folder, pulsars)))


def moved(pulsar, days, rows=slice(None)):
    toas = pulsar.toas.copy()
    toas[rows] += days * DAY
    return replace(pulsar, toas=toas)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(
    ("days", "words"),
    [
        (2400000.5, "MJD 2453000.5 to 2456653.0. Are they Julian dates"),
        (-40587, "MJD 12413.0 to 16065.5. Are they Unix times"),
        (-44244, "MJD 8756.0 to 12408.5.*GPS times"),
        (-51544.5, "MJD 1455.5 to 5108.0"),
    ],
)
def test_times_from_another_origin_are_refused(tmp_path, count, days, words):
    with pytest.raises(InputError, match=rf"\d\.feather: J\S+: its TOAs are at {words}"):
        opened(tmp_path, [moved(pulsar, days) for pulsar in PULSARS[:count]] + PULSARS[count:])


@pytest.mark.parametrize("others", [[], PULSARS[1:]])
@pytest.mark.parametrize("date", [556652.5, 5665.5, 65652.5, 45652.5])
def test_a_mistyped_date_is_refused(tmp_path, others, date):
    with pytest.raises(
        InputError, match=f"1 of its 60 TOAs are at MJD {date}.*MJD 53000.0 to.*mistyped"
    ) as error:
        opened(tmp_path, [moved(PULSARS[0], date - 56652.5, -1), *others])
    assert NAME in str(error.value)


@pytest.mark.parametrize(
    ("pulsars", "words"),
    [
        ([moved(PULSARS[0], 2000, -1), *PULSARS[1:]], "MJD 58652.5, 6.1 years from the rest"),
        ([moved(PULSARS[0], 10000), *PULSARS[1:]], "MJD 63000.0 to 66652.5, overlap those of no other"),
        ([moved(pulsar, -53000) for pulsar in PULSARS], "count from about 0"),
    ],
)
def test_dates_that_could_be_right_get_a_warning(tmp_path, caplog, pulsars, words):
    assert len(opened(tmp_path, pulsars)) == 4
    assert words in caplog.text


@pytest.mark.parametrize("years", [0.1, 100, [0.1, 100]])
@pytest.mark.parametrize("sampling", ["even", "uneven"])
def test_the_extremes_of_a_simulation_load(years, sampling):
    extreme = {"pulsars": 100, "toas": 160, "toas_per_epoch": 10, "gwb": "off", "red_noise": "off"}
    assert len(sources_of(tiny(extreme | {"years": years, "sampling": sampling}))) == 100


def pair(first, second, arcseconds):
    angle = arcseconds / 206265
    places = np.array([[1, 0, 0], [np.cos(angle), np.sin(angle), 0]])
    return [replace(p, name=n, position=x, noise={}) for p, n, x in zip(PULSARS, (first, second), places)]


@pytest.mark.parametrize(
    "case",
    [
        ("J0654+3857_EPTA", "J0654+3857_PPTA", 0.3),
        ("EPTA_J0654+3857", "0654+3857", 300),
        ("J0654+3857ng", "J0654+3857epta", 0.3),
        ("J0654+3857ao", "J0654+3857gbt", 0.3),
        ("B0651+39_NG", "J0654+3857-v2", 3),
        ("J1824-2452A_EPTA", "B1821-24A", 1),
        ("first_NG", "first_EPTA", 1),
    ],
)
def test_one_pulsar_under_two_names_is_refused(tmp_path, case):
    with pytest.raises(InputError, match="same pulsar twice"):
        opened(tmp_path, pair(*case))


@pytest.mark.parametrize(
    ("case", "warned"),
    [
        (("J0737-3039A", "J0737-3039B", 0), False),
        (("J0024-7204G_PPTA", "J0024-7204I_PPTA", 0.12), False),
        (("J1748-2446ao", "J1748-2446A", 5), False),
        (("47TucG", "47TucI", 0.12), False),
        (("J0654+3857", "B0651+39", 40), True),
        (("J0654+3857_1", "J0654+3857_2", 50000), True),
    ],
)
def test_pulsars_that_may_be_two_load(tmp_path, caplog, case, warned):
    assert len(opened(tmp_path, pair(*case))) == 2
    assert ("counts twice" in caplog.text) == warned


@pytest.mark.parametrize("rows", [np.arange(60), np.arange(60)[::-1], np.arange(20, 45)])
def test_the_same_residuals_elsewhere_in_the_sky_are_refused(tmp_path, rows):
    copy = replace(PULSARS[0].rows(rows), name="J0000+0000", position=np.array([1.0, 0, 0]), noise={})
    with pytest.raises(InputError, match="same residuals twice"):
        opened(tmp_path, [*PULSARS, moved(copy, 1e-3)])


def test_the_same_toas_timed_again_get_a_warning(tmp_path, caplog):
    errors = np.random.default_rng(0).uniform(1e-7, 2e-7, 60)
    opened(tmp_path, [replace(pulsar, errors=errors) for pulsar in PULSARS[:2]])
    assert "same run of TOA errors" in caplog.text


def test_a_few_repeated_toas_get_a_warning_and_many_an_error(tmp_path, caplog):
    opened(tmp_path, [PULSARS[0].rows(np.arange(62) % 60)])
    assert f"{NAME}: 2 of its 62 TOAs are copies" in caplog.text
    with pytest.raises(InputError, match=r"60 of its 120 TOAs are copies.*MJD 53000\.0"):
        opened(tmp_path, [PULSARS[0].rows(np.arange(120) % 60)])
