"""`halfhour run --into`, morning after morning."""

import os
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest
from msgspec.structs import replace

from processors import api
from processors.files.journal import read_journal
from processors.market.results import rejection
from tests.simulation import pool
from tests.store.downloads import (
    KEPT,
    MONDAY,
    TUESDAY,
    WEDNESDAY,
    add,
    listed,
    losses,
    names_in,
    save,
    save_day,
    save_demand,
    save_generation,
    save_register,
    start,
)
from tests.support.commands import halfhour
from tests.support.kept import add_flows, tables_of


def test_only_new_files_are_read_and_only_their_days_are_written():
    start(MONDAY)
    monday = (KEPT / "results" / "tlm" / f"{MONDAY}_SF.parquet").stat().st_ino
    save_day(TUESDAY, 110)
    done = add()
    assert done.exit_code == 0 and losses() == {MONDAY: 10, TUESDAY: 20}
    assert "2 files read, 3 already taken" in done.words and "metered-volumes 1 0 0 0" in done.words
    assert f"New results: {TUESDAY} (SF): loss_periods, loss_subjects, tlm" in done.words
    assert "Restated" not in done.words
    assert (KEPT / "results" / "tlm" / f"{MONDAY}_SF.parquet").stat().st_ino == monday

    assert add().words == "Nothing new for kept: 0 files read, 5 already taken."
    assert names_in(KEPT / "journal") == ["000001", "000002"]


def test_duckdb_queries_the_results_as_they_lie():
    start(MONDAY, TUESDAY)
    sql = (
        "SELECT lead_party, round(sum(metered_mwh - loss_adjusted_mwh), 6) FROM 'kept/results/tlm/*.parquet' GROUP BY 1"
    )
    # 10 MWh in each of 96 periods, of which the delivering side bears 45%.
    assert dict(duckdb.sql(sql).fetchall()) == {"GEN": 432, "SUP": 528}


def test_a_file_that_grows_gives_repeats_which_are_not_journalled_again():
    save_register()
    save_generation("generation.csv", {MONDAY: 100})
    add()
    save_generation("generation.csv", {MONDAY: 100, TUESDAY: 100})
    assert "metered-volumes 1 1 0 0" in add().words
    assert [each.key for each in read_journal(KEPT / "journal/000002/flows.parquet")] == [b"2024-05-14/SF/CDCA"]


def test_a_higher_run_number_restates_its_day_alone():
    start(MONDAY, TUESDAY)
    save_generation("correction.csv", {MONDAY: 105}, run_number=2)
    done = add()
    assert losses() == {MONDAY: 15, TUESDAY: 10}
    assert f"Restated flows: metered-volumes: {MONDAY}/SF/CDCA Restated results: {MONDAY} (SF):" in done.words


def test_a_changed_file_is_a_conflict_until_it_is_restated():
    start(MONDAY)
    path = Path("downloads", f"generation-{MONDAY}.csv")
    times = path.stat()
    save_day(MONDAY, 120)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))  # The same size and time, as `cp -p` can leave.
    for morning in (add(), add()):
        assert morning.exit_code == 1 and losses() == {MONDAY: 10}
        assert "already has run number 1 with different content" in morning.words and "--restate" in morning.words

    done = add("--restate")
    assert (done.exit_code, losses(), listed()) == (0, {MONDAY: 30}, [])
    assert "metered-volumes 0 0 1 0" in done.words
    explained = halfhour("explain", "losses", MONDAY, "SF", 1, "-i", KEPT)
    assert explained.exit_code == 0 and "CDCA#2" in explained.stdout


def test_a_restated_flow_is_what_its_file_must_say_from_then_on():
    save_register()
    save_demand(MONDAY)
    save_generation("generation.csv", {MONDAY: 100})
    add()
    save_generation("generation.csv", {MONDAY: 120})
    add("--restate")
    shutil.rmtree(KEPT / "cache")
    save_generation("generation.csv", {MONDAY: 120, TUESDAY: 100})
    assert "metered-volumes 1 1 0 0" in add().words

    save_generation("generation.csv", {MONDAY: 100})
    assert (add().exit_code, losses()) == (1, {MONDAY: 30})
    assert (add("--restate").exit_code, losses()) == (0, {MONDAY: 10})


def test_restating_does_not_bring_back_an_older_file_or_outrank_a_later_run():
    start(MONDAY, TUESDAY)
    save_generation("again.csv", {MONDAY: 120})
    save_generation("run-2.csv", {TUESDAY: 130}, run_number=2)
    add("--restate")
    save_day(TUESDAY, 140)
    assert (add("--restate").exit_code, losses()) == (1, {MONDAY: 30, TUESDAY: 40})


def test_two_new_files_that_differ_conflict_even_when_restating():
    start(MONDAY)
    save_day(TUESDAY)
    save_generation("other.csv", {TUESDAY: 120})
    assert (add("--restate").exit_code, losses()) == (1, {MONDAY: 10, TUESDAY: 10})


def generator_tlm():
    return pl.read_parquet("kept/results/tlm/*.parquet").filter(bm_unit="T_GEN", period=1).select("tlf", "tlm").row(0)


def test_standing_rows_and_set_parameters_are_restated_row_by_row():
    start(MONDAY)
    add("--set", "alpha=0.5")
    save_register(tlf=0.01)
    assert (add("--set", "alpha=0.2").exit_code, generator_tlm()) == (1, pytest.approx((0, 1 - 0.5 * 10 / 100)))
    done = add("--set", "alpha=0.2", "--restate")
    # The only generator's TLF is taken back by its side's TLMO.
    assert (done.exit_code, generator_tlm()) == (0, pytest.approx((0.01, 1 - 0.2 * 10 / 100)))
    assert "bm-units: T_GEN/2020-01-01 " in done.words and listed() == []


def test_prices_that_have_not_changed_are_not_restated():
    rows = [f"{MONDAY},{at},50.1,50.1" for at in range(1, 49)]
    header = "settlement_date,period,system_buy_price,system_sell_price"
    save("prices.csv", header, *rows)
    add()
    save("prices.csv", header, *reversed(rows))
    assert "system-prices 0 1 0 0" in add("--restate").words


def test_a_file_that_was_cut_short_stops_being_rejected_once_it_is_whole():
    start(MONDAY)
    save_day(TUESDAY)
    path = Path("downloads", f"generation-{TUESDAY}.csv")
    path.write_text(path.read_text()[:500])
    assert (add().exit_code, add().exit_code, len(names_in(KEPT / "journal"))) == (1, 1, 2)
    save_day(TUESDAY)
    done = add()
    assert (done.exit_code, losses(), listed()) == (0, {MONDAY: 10, TUESDAY: 10}, [])
    assert f"no longer rejected: {path.name}" in done.words
    shutil.rmtree(KEPT / "cache")
    assert listed() == []


def test_another_day_under_the_same_name_does_not_clear_a_rejection():
    start(MONDAY)
    save_generation("latest.csv", {TUESDAY: "many"})
    add()
    save_generation("latest.csv", {WEDNESDAY: 100})
    done = add()
    assert done.exit_code == 0 and "earlier rejections of latest.csv still stand" in done.words
    assert "latest.csv line 2" in listed()[0]


def test_a_stray_file_casts_doubt_until_it_is_dismissed():
    start(MONDAY)
    save("shopping.csv", "item,count", "milk,2")
    explain = ("explain", "losses", MONDAY, "SF", 1, "-i", KEPT)
    assert (add().exit_code, halfhour(*explain).exit_code) == (1, 1)
    assert halfhour("rejected", "dismiss", "nothing", "-i", KEPT).exit_code == 2
    assert halfhour("rejected", "dismiss", listed()[0].split()[0], "-i", KEPT).exit_code == 0
    assert (add().exit_code, halfhour(*explain).exit_code, listed()) == (0, 0, [])


def test_volumes_are_placed_by_a_register_that_came_before_or_after_them():
    save_generation("generation.csv", {MONDAY: 100})
    save_demand(MONDAY, unit="SHOPS")
    assert "the GSP Group of SHOPS is not known" in add().words
    save_register(supplier_unit="SHOPS")
    assert (add().exit_code, losses()) == (0, {MONDAY: 10})
    save_generation("generation-2.csv", {TUESDAY: 100})
    save_demand(TUESDAY, unit="SHOPS")
    assert (add().exit_code, losses()) == (0, {MONDAY: 10, TUESDAY: 10})


def test_an_option_for_todays_file_is_not_applied_to_files_already_taken():
    def save_without_run(day):
        save(
            f"{day}.csv", "settlement_date,bm_unit,period,demand_mwh", *(f"{day},2__ASUP,{at},9" for at in range(1, 49))
        )

    save_without_run(MONDAY)
    add("--run-type", "II")
    save_without_run(TUESDAY)
    done = add("--run-type", "SF")
    assert "supplier-volumes 1 0 0 0" in done.words and f"{MONDAY}.csv had been taken with other options" in done.words
    assert "Warning" not in add().words


def test_a_kept_folder_among_the_inputs_is_not_read_as_input():
    start(MONDAY)
    for _ in range(2):
        done = halfhour("run", "downloads", "--into", "downloads/kept")
        assert done.exit_code == 0 and "Note" not in done.output
    assert "0 files read, 3 already taken" in done.output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run downloads --out kept", "kept keeps a history"),
        ("run downloads --out kept/results/more", "among a kept folder's own files"),
        ("run downloads --into kept/cache", "among another kept folder's own files"),
        ("replay downloads --out kept", "kept keeps a history"),
        ("run downloads", "give --out DIR"),
        ("run downloads --out a --into b", "give --out DIR"),
        ("run downloads --out a --restate", "needs --into"),
        ("run downloads --into kept --format csv", "always keeps Parquet"),
        ("run downloads --into kept --kafka local", "needs no broker"),
        ("export -i downloads --out a", "not a folder that `halfhour run --into` has added to"),
        ("compare kept kept --as-written", "`halfhour export -i` first"),
        ("export -i kept --out a --wait", "not both"),
        ("export --out a --from 2024-05-13", "need --input"),
    ],
)
def test_wrong_usage(arguments, words):
    save_register()
    add()
    done = halfhour(*arguments.split())
    assert done.exit_code == 2 and words in done.output
    assert names_in(".") == ["downloads", "kept"]


def test_nothing_readable_starts_no_folder():
    save("shopping.csv", "item,count", "milk,2")
    done = add("--set", "alpha=0.5")
    assert done.exit_code == 2 and "shopping.csv" in done.words and not KEPT.exists()


def test_a_folder_of_the_users_own_is_not_taken_over():
    save_register()
    (KEPT / "results" / "mine").mkdir(parents=True)
    assert "kept/results is in the way" in add().words and names_in(KEPT) == ["results"]


def test_python_adds_files_and_frames_and_a_market_stays_as_it_was_loaded():
    save_register()
    save_day(MONDAY)
    assert set(api.add("downloads", KEPT)["flows"]["outcome"]) == {"new"}
    before = api.load(KEPT)
    doubled = {"more": pl.read_csv(f"downloads/generation-{MONDAY}.csv").with_columns(volume_mwh=200)}
    with pytest.warns(api.InputWarning, match="already has run number 1"):
        assert api.add(doubled, KEPT)["rejected"]["source"].to_list() == ["more"]
    added = api.add(doubled, KEPT, restate=True)
    assert added["flows"].rows() == [("metered-volumes", f"{MONDAY}/SF/CDCA", "more", "restated")]
    assert ("tlm", MONDAY, "SF", "restated") in added["results"].rows()
    after = api.load(KEPT).results()
    assert (after["loss_periods"]["losses_mwh"][0], after["rejected"].height) == (110, 0)
    assert before.results()["loss_periods"]["losses_mwh"][0] == 10


def test_new_rows_beside_a_fault_that_is_already_listed_are_kept():
    def add_parameters(*rows):
        frame = pl.DataFrame(rows, ["name", "effective_from", "value"], orient="row")
        with pytest.warns(api.InputWarning, match="already has run number 1"):
            api.add({"parameters": frame}, KEPT)

    start(MONDAY)
    conflicting = ("alpha", "2020-01-01", "0.45"), ("alpha", "2020-01-01", "0.3")
    add_parameters(*conflicting)
    add_parameters(*conflicting, ("alpha", MONDAY, "0.2"))
    assert generator_tlm() == pytest.approx((0, 1 - 0.2 * 10 / 100))


def test_an_unreadable_file_stays_listed_when_its_name_is_used_for_another_day():
    start()
    save_generation("latest.csv", {MONDAY: 100})
    add()
    save("latest.csv", "<html>Service unavailable</html>")
    add()
    save_generation("latest.csv", {WEDNESDAY: 100})
    assert "earlier rejections of latest.csv still stand" in add().words and len(listed()) == 1


def test_a_conflict_that_comes_again_after_its_dismissal_can_be_restated():
    start(MONDAY)
    save_generation("more.csv", {MONDAY: 120})
    add()
    halfhour("rejected", "dismiss", listed()[0].split()[0], "-i", KEPT)
    save_generation("more.csv", {MONDAY: 120, TUESDAY: 100})
    assert add().exit_code == halfhour("explain", "losses", MONDAY, "SF", 1, "-i", KEPT).exit_code == 1
    assert (add("--restate").exit_code, losses(), listed()) == (0, {MONDAY: 30}, [])


def test_a_parameter_that_an_earlier_set_hides_is_named():
    start(MONDAY)
    assert "Warning" not in add("--set", "alpha=0.5").words
    save("alpha.csv", "name,effective_from,value", "alpha,2024-01-01,0.4")
    assert "not used, since the folder was given --set alpha=0.5" in add().words


def test_what_a_restated_file_no_longer_gives_is_said_to_stand():
    start()
    save("cover.csv", "party,effective_from,cover_gbp", f"GEN,{MONDAY},5")
    save("sold.csv", "party,period,sold_mwh", *(f"GEN,{at},1" for at in range(1, 49)))
    add("--value", f"settlement_date={MONDAY}")
    save("cover.csv", "party,effective_from,cover_gbp", f"GEN,{TUESDAY},5")
    words = add("--value", f"settlement_date={TUESDAY}", "--restate").words
    assert f"cover.csv no longer has GEN {MONDAY}." in words and "sold.csv gave new flows" in words


def test_a_flow_that_a_mended_row_has_left_is_said_to_stand():
    def stack(second_mwh):
        header = "settlement_date,period,action,acceptance,pair,volume_mwh,original_gbp_per_mwh"
        save("stack.csv", header, f"{MONDAY},9,1,,,10,60", f"{MONDAY},9,2,,,{second_mwh},90")

    start()
    stack(-20)
    add()
    stack(-25)
    assert "no longer gives" not in add("--restate").words
    stack(25)
    assert f"stack.csv no longer gives published-stacks {MONDAY}/9/bid." in add("--restate").words


def test_a_close_before_its_returns_is_warned_of_and_stands():
    *flows, january, _ = pool.charges()
    (warning,) = add_flows(KEPT, *flows[:3], january).warnings
    assert warning.startswith("2010-01 is now closed, and its statement never changes, though it has no flows to bill.")
    (warning,) = add_flows(KEPT, *flows).warnings
    assert "charges of 2010-01 have changed since" in warning and "statements" not in tables_of(KEPT)


def test_a_close_beside_a_rejected_return_or_in_the_future_is_warned_of():
    *flows, january, august = pool.charges()
    unread = rejection("serial-days", "days.csv", 2, "not a number", "2010-08/SUP/SP01", 1)
    late = replace(august, closed_at=august.closed_at.replace(year=2099))
    (warning,) = add_flows(KEPT, *flows, january, late, unread).warnings
    assert "though it lacks what was rejected in days.csv and its close is dated 2099-09-10" in warning
