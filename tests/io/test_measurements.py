"""Drive tests and ray tracers' tables, in each quantity."""

import random
from collections import defaultdict

import numpy as np
import pytest

from cachopt import InputError, Scenario

NO_SIGNAL = -np.inf
BUDGET = {"transmit_power_dbm": [30, 20], "noise_power_dbm": -100}


@pytest.fixture
def measured(load):
    return lambda content, **keys: load("radio", "snr_table", content, **keys)


@pytest.mark.parametrize(
    ("quantity", "name", "values", "budget"),
    [
        ("snr_db", "SS-SINR", (30, 10, "-inf"), {}),
        ("received_power_dbm", "RSRP (dBm)", (-70, -90, ""), {"noise_power_dbm": -100}),
        ("path_loss_db", "Path loss", (100, 110, "inf"), BUDGET),
        ("path_gain", "path_gain", ("1e-10", "1E-11", 0), BUDGET),
        ("path_gain_db", "gain", (-100, -110, "-inf"), BUDGET),
    ],
)
def test_each_quantity_gives_the_same_snr(measured, quantity, name, values, budget):
    wide = "user,a,b\nu,{},{}\nv,{},\n".format(*values)
    long = "user,tx,{}\nu,a,{}\nu,b,{}\nv,a,{}\n".format(name, *values)
    for content, columns in ((wide, {}), (long, {}), (long, {quantity: 3})):
        radio = measured(content, quantity=quantity, columns=columns, **budget).radio
        assert radio.mean_snr_db == pytest.approx(np.array([[30, 10], [NO_SIGNAL, NO_SIGNAL]]))


def test_power_may_come_from_the_sites_file(write, tmp_path):
    write("sites.csv", "net,cell,x,y,dbm\n1,7,0,0,30\n2,7,0.5,0,20\n")
    write("loss.csv", "user,net,cell,loss\nu,2,7,100\nu,1,7,90\n")
    sites = {"file": "sites.csv", "capacity": 1, "columns": {"id": ["net", "cell"]}}
    radio = {"snr_table": "loss.csv", "quantity": "path_loss_db", "noise_power_dbm": -100}
    radio |= {"transmit_power_dbm": "dbm", "columns": {"site": ["net", "cell"]}}
    parts = {"sites": sites, "radio": radio, "catalog": {"weights": [1]}}
    assert Scenario.from_dict(parts, tmp_path).radio.mean_snr_db.tolist() == [[40, 20]]


def test_a_cell_written_as_a_float_is_the_scenarios_site(write, tmp_path):
    write("snr.csv", "x,y,pci,sinr\n0,0,101.0,7\n1,0,,\n")
    parts = {"sites": {"ids": ["101"], "capacity": 1}, "radio": {"snr_table": "snr.csv"}}
    scenario = Scenario.from_dict(parts | {"catalog": {"weights": [1]}}, tmp_path)
    assert scenario.radio.mean_snr_db.tolist() == [[7]]


def test_repeats_are_averaged_in_linear_units(measured):
    rng, powers, lines = random.Random(0), defaultdict(list), ["id,x,y,Speed,PCI,SINR"]
    for number in range(400):
        x, cell, level = number % 9, rng.choice("123"), rng.choice(["", *range(-5, 25)])
        lines.append(f"{number},{x},0,{rng.random():.2f},{cell},{level}")
        powers[x, cell] += [] if level == "" else [10 ** (level / 10)]
    scenario = measured("\n".join([*lines, "400,0,0,0,2147483647,1", "401,0,0,0,n/a,1"]))
    expected = [[np.mean(powers[x, cell]) for cell in scenario.sites.ids] for x in range(9)]
    assert 10 ** (scenario.radio.mean_snr_db / 10) == pytest.approx(np.array(expected))


def test_no_signal_counts_in_a_mean_and_floors_stay_apart(measured):
    radio = measured("user,site,snr\nu,a,10\nu,a,-inf\nu,a,\n").radio
    assert 10 ** (radio.mean_snr_db / 10) == pytest.approx(5)
    floors = measured("x,y,floor,site,snr\n0,0,1,a,10\n0,0,2,a,3\n")
    assert floors.radio.mean_snr_db.tolist() == [[10], [3]]


@pytest.mark.parametrize(
    "content",
    [
        "x,y,Speed (km/h),GPS accuracy,EARFCN,AP1,AP2\n0,0,30,4,100,9,2\n",
        "id,no,AP1,AP2,cell\n1,1,9,2,AP1\n",
        "site,user,AP1,AP2\nmall,u,9,2\n",
    ],
)
def test_other_columns_are_no_sites(measured, content):
    scenario = measured(content)
    assert (scenario.sites.ids, scenario.radio.mean_snr_db.tolist()) == (("AP1", "AP2"), [[9, 2]])


DBM, DECIBELS = "user,a,b\nu,-85,-101\n", "user,a,b\nu,18,-2\n"
POWER = {"quantity": "received_power_dbm", "noise_power_dbm": -100}
LOSS = BUDGET | {"quantity": "path_loss_db"}


@pytest.mark.parametrize(
    ("content", "keys", "key", "message"),
    [
        ("x,y,PCI,RSRP\n0,0,1,-85\n", {}, "quantity", 'set quantity = "received_power_dbm"'),
        ("x,y,PCI,SINR\n0,0,1,5\n", POWER, "quantity", 'set quantity = "snr_db"'),
        ("x,y,PCI,Qual\n0,0,1,5\n", {}, "columns", "which column is the snr_db"),
        ("x,y,Node,SINR\n0,0,1,5\n", {}, "columns", "which column is the site"),
        (DECIBELS, {"columns": {"snr_db": "a"}}, "columns", "which column is the site"),
        (DECIBELS, {"columns": {"site": "a"}}, "columns", "which column is the snr_db"),
        (DECIBELS, {"columns": {"floor": "a"}}, "columns.floor", "would have no effect"),
        ("x,y,PCI,SINR\n0,0,1,-\n", {}, None, "no signal from any site"),
        (DBM, {}, "quantity", 'set quantity = "received_power_dbm"'),
        ("user,a,b\nu,85,101\n", {}, "quantity", 'set quantity = "path_loss_db"'),
        (DECIBELS, POWER, "quantity", "too near 0 to be a received power"),
        ("user,a,b\nu,1e-9,2e-8\n", LOSS, "quantity", "too near 0 to be a path loss"),
        (DBM, LOSS, None, "line 2: '-85' in column 'a' cannot be a path loss"),
        (DECIBELS, BUDGET | {"quantity": "path_gain"}, None, "cannot be a linear path gain"),
        (DBM, {"quantity": "received_power_dbm"}, "noise_power_dbm", "is missing"),
        (DBM, BUDGET | POWER, "transmit_power_dbm", "cannot be mixed"),
        (DECIBELS, {"noise_power_dbm": -100}, "noise_power_dbm", "unless quantity is"),
        ("user,a\nu,90\n", LOSS, "transmit_power_dbm", "2 values for 1 sites"),
    ],
)
def test_what_cannot_be_as_stated_is_refused(measured, content, keys, key, message):
    with pytest.raises(InputError, match=message) as caught:
        measured(content, **keys)
    assert caught.value.key == (key and f"radio.{key}")


def test_odd_snr_is_read_once_it_is_stated(measured):
    scenario = measured(DBM, quantity="snr_db")
    assert scenario.radio.mean_snr_db.tolist() == [[-85, -101]]
    assert "look like a received power" in scenario.files[0].warnings[-1]
