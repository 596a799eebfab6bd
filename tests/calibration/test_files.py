"""From exports to market files and reports, in Python and by the command."""

import datetime
import os
import tomllib

import polars as pl
import pytest
from distributed import Client, LocalCluster

import hocfast as hf
from hocfast.calibration import installation
from hocfast_kernels.fourier import black, chain
from tests.calibration.chains import EXAMPLES, MODEL, europeans, near, values, with_spreads

FRIDAY = datetime.date(2027, 1, 15)
OTHER = hf.Heston(v0=0.1, kappa=1.0, theta=0.06, sigma=0.5, rho=-0.3)


def export(path, table=None, root="SPX", saved="January 15, 2027", spot=100.0, extra=()):
    """In the layout of Cboe's download: titles, and then a call and a put on each line."""
    rows = list((europeans() if table is None else table).iter_rows(named=True))
    lines = [
        "",
        f"An index,Last: {spot},Change:  1.01",
        f'"Date: {saved} at 6:06 PM EDT",Bid: 99.9,Ask: 100.1,Size: 1*1,Volume: 0',
        "Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV",
    ]
    for name, call, put in [*((root, *pair) for pair in zip(rows[::2], rows[1::2], strict=True)), *extra]:
        expiry = FRIDAY + datetime.timedelta(round(call["maturity"] * 365))
        left, right = (
            f"{name}{expiry:%y%m%d}{side}{round(1000 * row['strike']):08},0,"
            f"{row['price'] - 0.005:.6f},{row['price'] + 0.005:.6f},0"
            for side, row in (("C", call), ("P", put))
        )
        lines.append(f"{expiry:%a %b %d %Y},{left},{call['strike']},{right}")
    path.write_text("\n".join(lines))
    return path


def two_names_and_a_bad_one():
    parts = {"AAA": europeans(), "BAD": europeans().head(4), "BRK.B": europeans(OTHER)}
    return pl.concat(table.with_columns(underlying=pl.lit(name)) for name, table in parts.items())


def test_an_export_gives_a_market_file_that_prices_its_quotes(command, tmp_path):
    market = tmp_path / "market.toml"
    done = command("calibrate", export(tmp_path / "chain.csv", root="SPXW"), "-o", market)
    assert done.code == 0
    assert "the valuation date 2027-01-15 is the export's" in done.err
    assert "the spot 100 of SPX is the export's" in done.err
    assert "45 in-the-money twin" in done.err
    assert "warning" not in done.err
    book = europeans().drop("spot").with_columns(underlying=pl.lit("SPX"))
    assert hf.revalue(book, market=market)["price"].to_list() == pytest.approx(
        book["price"].to_list(), abs=3e-3
    )


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", [None, "S", "BRK.B", 'Ünï "x"'])
def test_a_saved_fit_opens_with_every_digit(tmp_path, suffix, name):
    rate = hf.ZeroCurve([0.5, 1.0], [0.041, 0.04])
    table = europeans().with_columns(underlying=pl.lit(name, pl.String))
    known = {"rate": rate, "multiplier": 100, "dividends": [(3.0, 1.0)]}
    fit = hf.calibrate(table, market=known, piecewise=["sigma=0.5"])
    fit.save(path := tmp_path / f"market{suffix}")
    found = hf.revalue(table, market=path)
    assert found["price"].equals(hf.revalue(table, market=[fit.model, fit.market])["price"])
    assert found["position_value"].equals(100 * found["price"])


def test_several_files_or_their_folder_are_one_chain(tmp_path):
    paths = [export(tmp_path / f"{n}.csv", part) for n, part in enumerate(europeans().iter_slices(36))]
    fit = hf.calibrate(paths)
    assert fit.quotes.height == 90
    assert values(fit.model) == near(MODEL, 1e-3)
    assert hf.calibrate(tmp_path).model == hf.calibrate(tmp_path.glob("*.csv")).model == fit.model


def test_files_of_two_days_are_refused(tmp_path):
    with pytest.raises(hf.InputError, match="dated from 2027-01-14 to 2027-01-15"):
        hf.calibrate([export(tmp_path / "a.csv"), export(tmp_path / "b.csv", saved="January 14, 2027")])


def test_the_valuation_date_picks_a_day_from_a_history():
    days = {"2027-01-14": europeans(OTHER), "2027-01-15": europeans()}
    history = pl.concat(table.with_columns(quote_date=pl.lit(day)) for day, table in days.items())
    with pytest.raises(hf.InputError, match=r"dated on 2 days.*--valuation-date"):
        hf.calibrate(history)
    fit = hf.calibrate(history, valuation_date="2027-01-15")
    assert (values(fit.model), fit.left_out["another day"]) == (near(MODEL, 1e-3), 90)


def test_a_weekend_gets_a_warning_that_the_date_settles(command, tmp_path):
    path = export(tmp_path / "chain.csv", saved="January 17, 2027")
    *_, warning, summary = command("calibrate", path).err.splitlines()
    assert warning.startswith("warning:")
    assert "a Sunday" in warning
    assert "--valuation-date 2027-01-15" in warning
    assert summary.endswith("1 ok.")
    assert command("calibrate", path, "--strict").code == 2
    assert values(hf.calibrate(path, valuation_date=FRIDAY, strict=True).model) == near(MODEL, 1e-3)


def test_an_adjusted_root_is_left_out(tmp_path):
    odd = {"maturity": 1.0, "strike": 100.0, "price": 40.0}
    fit = hf.calibrate(
        export(tmp_path / "a.csv", root="XYZ", extra=[("XYZ1", odd, odd)]), exercise="european"
    )
    assert (fit.underlying, fit.left_out["adjusted root"]) == ("XYZ", 2)


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        ({}, {"root": "XYZ"}, "mostly American; say --exercise"),
        ({"fix": {"spot": 101}}, {}, "the quotes were taken at 100"),
        ({}, {"spot": 110.0}, "may not be that of the quotes"),
        ({"fix": {"dividend_yield": 0}}, {}, "parity puts the forward"),
        ({"market": {"NDX": {"rate": 0.04}}}, {}, "no record of this name"),
        ({"start": {"NDX": values(MODEL)}}, {}, "starts afresh"),
    ],
)
def test_what_is_doubtful_gets_a_warning(tmp_path, arguments, changes, message):
    with pytest.warns(hf.BookWarning) as raised:
        hf.calibrate(export(tmp_path / "chain.csv", **changes), **arguments)
    assert message in " ".join(str(each.message) for each in raised)


def test_an_unreadable_row_is_named_and_costs_no_other():
    table = europeans().cast(pl.String)
    table[6, "price"] = "12..5"
    with pytest.warns(hf.BookWarning, match=r"row 7: left out as unreadable; price is '12..5'"):
        fit = hf.calibrate(table)
    assert (values(fit.model), fit.left_out["unreadable"]) == (near(MODEL, 1e-3), 1)


def test_vols_in_points_must_say_so():
    quotes, known = (
        {"days": [91, 91, 365], "strike": [95, 105, 100]},
        values(MODEL) | {"spot": 100, "rate": 0},
    )
    with pytest.raises(hf.InputError, match="which means 2500%"):
        hf.calibrate(quotes | {"iv": [25.0] * 3}, fix=known)
    assert hf.calibrate(quotes | {"iv (%)": [25.0] * 3}, fix=known).quotes["implied_vol"][0] == pytest.approx(
        0.25
    )


def test_pandas_gets_pandas():
    assert (
        list(hf.calibrate(europeans().to_pandas()).quotes["strike"].values) == europeans()["strike"].to_list()
    )


def test_one_bad_underlying_or_file_costs_no_other(command, tmp_path):
    two_names_and_a_bad_one().write_csv(good := tmp_path / "good.csv")
    (broken := tmp_path / "broken.csv").write_text("<html>Too many requests</html>")
    market, table = tmp_path / "market.toml", tmp_path / "quotes.csv"
    done = command("calibrate", good, broken, "-o", market, "--table", table)
    assert done.code == 1
    assert "error: BAD: too few quotes" in done.err
    assert "broken.csv" in done.err
    records = tomllib.loads(market.read_text())
    assert list(records) == ["AAA", "BRK.B"]
    assert {name: records["BRK.B"][name] for name in values(OTHER)} == near(OTHER, 1e-3)
    assert pl.read_csv(table).height == 180


def test_threads_and_a_cluster_give_the_same_fits():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        pytest.warns(hf.BookWarning, match="BAD"),
        LocalCluster(1, threads_per_worker=2, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        runs = [
            hf.calibrate(two_names_and_a_bad_one(), **pool)
            for pool in ({"threads": 1}, {"threads": 3}, {"client": client})
        ]
    first, *others = ([(fit.model, fit.market, fit.rms_vol_error) for fit in run.values()] for run in runs)
    assert others == [first, first]
    assert list(runs[2].errors) == ["BAD"]


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    (path := tmp_path / "market.toml").write_text("earlier")
    fit = hf.calibrate(europeans())

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(hf.HocfastError, match="No space"):
        fit.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_the_command_refuses_to_overwrite_an_input(command, tmp_path):
    (market := tmp_path / "market.toml").write_text("rate = 0.04")
    done = command("calibrate", export(tmp_path / "chain.csv"), "--market", market, "-o", market)
    assert (done.code, market.read_text()) == (2, "rate = 0.04")


def test_a_doubtful_fit_is_written_with_exit_code_1(command, tmp_path):
    done = command("calibrate", export(tmp_path / "chain.csv"), "--bounds", "kappa=3:", "--fix", "rho=-0.6")
    assert done.code == 1
    assert "Status: kappa is at its lower bound" in done.out
    assert tomllib.loads(done.out)["SPX"]["rho"] == -0.6


def test_the_report_has_each_expiry_and_escapes_names(tmp_path):
    table = with_spreads(europeans(days=(2, 91, 365))).with_columns(underlying=pl.lit("<b>x</b>"))
    hf.calibrate(table, report=(path := tmp_path / "fit.html"))
    page = path.read_text("utf-8")
    assert page.count("data:image/png") == 3
    assert "2 days: not fitted" in page
    assert "&lt;b&gt;x" in page
    assert "<b>x" not in page


def test_the_example_gives_the_parameters_that_made_it():
    fit = hf.calibrate(EXAMPLES / "quotes.csv", market=EXAMPLES / "carry.toml")
    assert values(fit.model) == near(hf.Heston(v0=0.09, kappa=2.5, theta=0.07, sigma=0.7, rho=-0.55), 0.05)
    assert (fit.status, fit.share_inside) == ("ok", 1.0)


def test_warming_up_compiles_all_that_a_fit_needs(tmp_path):
    installation.warm_up()
    hf.calibrate(export(tmp_path / "chain.csv"), piecewise=["theta"]).quotes.write_csv()
    for kernel in (chain.time_values, black.black_values, black.black_deviations):
        assert len(kernel.signatures) == 1
