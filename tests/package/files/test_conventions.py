"""The field's habits: labels, lists of links, data frames, units and kinds of allocation."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from cfbook import Doubt, InputError, Network, Parameters, read_allocation, read_gains

DB = -80.5 - np.arange(33.0).reshape(11, 3)  # AP10 must come after AP9
GAINS = 10 ** (DB / 10)


@pytest.mark.parametrize(
    "label", ["RU_{}", "O-RU {}", "gNB{}", "TX{}", "trp{}", "gain_AP{}", "Base station {} (dB)"]
)
@pytest.mark.parametrize(("start", "separator"), [("", ","), ("# ", ","), ("", "\t"), ("# ", " ")])
def test_columns_labelled_as_aps(path, label, start, separator):
    label = label.replace(" ", "_") if separator == " " else label
    header = start + separator.join(map(label.format, range(3)))
    np.savetxt(path, DB[:3].T, delimiter=separator, header=header, comments="")
    assert_allclose(read_gains(path).matrix, GAINS[:3])
    assert_allclose(read_gains(path, rows="aps").matrix, GAINS[:3].T)


def test_labels_that_settle_a_wide_table_or_disagree(path):
    path.write_text("AP1,-90,-100\n")
    assert_allclose(read_gains(path).matrix, [[1e-9, 1e-10]])
    for text in (",AP1,AP2\nAP1,-90,-91\nAP2,-92,-93", "user,a,b\nann,-90,-91\nbo,-92,-93"):
        path.write_text(text)
        with pytest.raises(Doubt, match="--rows"):
            read_gains(path)


LISTS = [
    ("", "AP{m},UE{k},{g}"),
    ("", "UE{k};AP{m};{g}"),
    ("", "{m} {k} {g}"),
    ("", "{n},{m},{k},{g}"),
    ("from,to,value", "roof {m},desk {k},{g}"),
    ("from,to,gain,range,sight", "roof {m},desk {k},{g},{n}.5,clear"),
    ("# user ap gain", "{k} {m} {g}"),
    ("gain_db,rx,tx", "{g},{k},{m}"),
    ("Survey,2024\n,ue_id,gNB ID,distance,pathGain,los", "{n},{k},10{m:02},{n}.5,{g},yes"),
]


@pytest.mark.parametrize(("header", "line"), LISTS)
def test_a_list_of_links_in_any_order(path, header, line):
    entries = list(np.ndenumerate(DB))
    np.random.default_rng(0).shuffle(entries)
    lines = [line.format(n=n, m=m, k=k, g=g) for n, ((m, k), g) in enumerate(entries)]
    path.write_text("\n".join([header, *lines]))
    assert_allclose(read_gains(path).matrix, GAINS)
    path.write_text("\n".join([header, *lines[:-1]]))
    with pytest.raises(Doubt, match="--missing no-path"):
        read_gains(path)
    expected = GAINS.copy()
    expected[entries[-1][0]] = 0
    assert_allclose(read_gains(path, missing="no-path").matrix, expected)


def test_a_row_of_dashes_may_be_a_divider_and_is_never_quietly_an_ap(path):
    path.write_text("-,-\n-90,-91\n-92,-93\n-94,-95\n")
    with pytest.raises(Doubt, match="only a divider"):
        read_gains(path)
    reading = read_gains(path, missing="no-path")
    assert_array_equal(reading.matrix.any(axis=1), [False, True, True, True])
    assert "AP 0, counting from 0, has no path at all" in str(reading)
    path.write_text("-,-89\n-90,-91\n-92,-93\n")
    with pytest.raises(Doubt, match=r"if it means no path$"):
        read_gains(path)
    assert "no path at all" not in str(read_gains(path, missing="no-path"))


@pytest.mark.parametrize(("rows", "name"), [("aps", "AP"), ("users", "user")])
def test_a_row_of_zeros_is_pointed_out(path, rows, name):
    path.write_text("1e-9,2e-9\n0,0\n3e-9,4e-9\n")
    assert f"{name} 1, counting from 0, has no path at all" in str(read_gains(path, rows=rows))


def test_a_list_with_a_link_twice_or_two_columns_of_values(path):
    path.write_text("ap,ue,gain\n1,1,-90\n2,1,-91\n1,1,-92\n")
    with pytest.raises(InputError, match="rows 2 and 4 list the same link"):
        read_gains(path)
    path.write_text("ap,ue,day,night\n1,1,-90,-100\n2,1,-80,-110\n")
    with pytest.raises(Doubt, match="--variable"):
        read_gains(path)
    assert_allclose(read_gains(path, variable="night").matrix, [[1e-10], [1e-11]])


@pytest.mark.parametrize("text", ["AP1-UE1,-90\nAP1-UE2,-91", "g_ap0_ue0,g_ap0_ue1\n-9,-8\n-7,-6"])
def test_labels_of_links_are_not_taken_for_aps_or_users(path, text):
    path.write_text(text)
    with pytest.raises(InputError, match="labels a link"):
        read_gains(path)


@pytest.mark.parametrize("shape", [(1, 3), (3, 1)])
def test_a_list_with_one_ap_or_one_user(path, shape):
    path.write_text("".join(f"AP{m},UE{k},-90\n" for m, k in np.ndindex(shape)))
    assert read_gains(path).matrix.shape == shape


def test_whole_path_losses_are_not_a_list(path):
    loss = np.array([[90, 80, 99], [90, 85, 98], [95, 80, 97]])
    np.savetxt(path, loss, fmt="%d")
    assert_allclose(read_gains(path, unit="loss-db").matrix, 10 ** (-loss / 10))


def frame(matrix, rows, columns):
    return {
        columns.format(k): {rows.format(m): x for m, x in enumerate(column)}
        for k, column in enumerate(matrix.T.tolist())
    }


FRAMES = {
    "columns": frame(DB, "AP{}", "UE{}"),
    "sorted as text": json.loads(json.dumps(frame(DB, "AP{}", "UE{}"), sort_keys=True)),
    "numbered": frame(DB, "{}", "{}"),
    "index": frame(DB.T, "UE{}", "AP{}"),
    "under a key": {"gains": frame(DB, "{}", "{}"), "carrier": 1.9},
    "split": {"columns": [f"RU{m}" for m in range(11)], "index": [4, 7, 9], "data": DB.T.tolist()},
    "records": [dict(zip("abc", row, strict=True)) for row in DB.tolist()],
    "links": [{"ue": k, "ap": m, "gain": g} for (m, k), g in np.ndenumerate(DB)],
    "lists": {f"RU{m}": row for m, row in enumerate(DB.tolist())},
    "lists of links": {
        "ap": [f"AP{m}" for m, _ in np.ndindex(DB.shape)],
        "ue": ["ann", "bo", "cy"] * 11,
        "gain": DB.ravel().tolist(),
    },
    "beside records": {"g": DB.tolist(), "aps": [{"x": 0.1, "y": 0.2}] * 11},
    "beside settings": {"g": DB.tolist(), "tx_power_dbm": 30, "noise": {"unit": "dBm"}},
}


@pytest.mark.parametrize("form", FRAMES)
def test_data_frames_in_json(path, form):
    path.write_text(json.dumps(FRAMES[form]))
    assert_allclose(read_gains(path).matrix, GAINS)


@pytest.mark.parametrize(
    "text",
    [
        "[[-90, null], [NaN, -100]]",
        '{"a": {"0": -90, "1": null}, "b": {"0": null, "1": -100}}',
        "a,b\nAP1,-90,\nAP2,,-100",
        *(f"-90,{gap}\n{gap},-100" for gap in ("nan", "NaN", "null", "NA", "#N/A")),
    ],
)
def test_missing_values(path, text):
    path.write_text(text)
    with pytest.raises(Doubt, match="--missing no-path"):
        read_gains(path)
    assert_allclose(read_gains(path, missing="no-path").matrix, [[1e-9, 0], [0, 1e-10]])


def test_each_unit_is_among_the_choices_that_its_doubt_offers(path):
    noise_w = Parameters().noise_w
    for values, keyword, choice in (
        (1 / GAINS, "unit", "loss-linear"),
        (-DB, "unit", "loss-db"),
        (GAINS / noise_w, "over_noise", True),
        (DB - 10 * np.log10(1e3 * noise_w), "over_noise_mw", True),
    ):
        np.savetxt(path, values)
        with pytest.raises(Doubt, match="--" + keyword.replace("_", "-")) as doubt:
            read_gains(path)
        assert choice in doubt.value.choices[keyword]
        assert_allclose(read_gains(path, **{keyword: choice}).matrix, GAINS)
    assert "--over-noise-mw" in str(read_gains(path, over_noise=True))


def test_dbm_is_seen_wherever_it_stands(tmp_path):
    received = DB + 10 * np.log10(200)
    np.savetxt(tmp_path / "powerDBm.txt", received)
    np.savez(tmp_path / "a.npz", x=received, unit="dBm")
    savemat(tmp_path / "a.mat", {"s": {"x": received, "unit": "dBm"}})
    (tmp_path / "a.json").write_text(json.dumps({"x": received.tolist(), "meta": {"u": ["dBm"]}}))
    for name, holder in (("a.h5", "/"), ("b.h5", "g/x")):
        with h5py.File(tmp_path / name, "w") as file:
            file["g/x"] = received
            file[holder].attrs["units"] = np.bytes_("dBm")
    for path in tmp_path.iterdir():
        with pytest.raises(Doubt, match="--unit dbm"):
            read_gains(path)
        reading = read_gains(path, unit="dbm", parameters=Parameters(transmit_power_w=0.2))
        assert_allclose(reading.matrix, GAINS)
    np.savetxt(setting := tmp_path / "gains_23dBm.txt", DB)
    assert_allclose(read_gains(setting).matrix, GAINS)


@pytest.mark.parametrize("name", ["etaa", "eta_opt", "optEta", "rho_dist", "power", "P_mW"])
def test_a_name_that_suggests_powers(path, gains, name):
    savemat(path, {name: np.full((6, 3), 0.25)})
    with pytest.raises(Doubt, match="--allocation-holds"):
        read_allocation(path, Network(gains))
    assert_array_equal(read_allocation(path, Network(gains), holds="theta").matrix, 0.25)


def test_each_convention_is_read_and_suggested(path, gains):
    network = Network(gains, Parameters(transmit_power_w=8))
    eta = gains / gains.sum(axis=1, keepdims=True)
    for holds, values in {
        "eta-over-gamma": eta / network.gamma,
        "eta-over-n-gamma": eta / network.gamma / 14,
        "power-w": eta * 8,
        "power-mw": eta * 8000,
    }.items():
        np.savetxt(path, values)
        reading = read_allocation(path, network, holds=holds)
        assert_allclose(reading.matrix, np.sqrt(eta))
        assert not reading.notes
        assert f"--allocation-holds {holds} " in str(read_allocation(path, network, holds="eta"))


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("unit", ["dB", "[dB]"])
def test_a_row_of_units_does_not_hide_the_labels(path, gains, separator, unit):
    lines = [["RU1", "RU2", "RU3"], [unit] * 3, *(10 * np.log10(gains))]
    path.write_text("\n".join(separator.join(map(str, line)) for line in lines))
    assert_allclose(read_gains(path).matrix, gains.T)
