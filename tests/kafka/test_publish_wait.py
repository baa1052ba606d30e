"""`publish --wait` fails for what it has just sent, and not for what a file of that name once held."""

import pytest

UNITS = "bm_unit,lead_party,type,tlf,hed,effective_from,run_number,trading_unit,gsp_group\n"
CLOSES = "reporting_month,closed_at\n"
COVER = "party,effective_from,cover_gbp\n"

FIRST_BAD_AND_MENDED = {
    "a row that cannot be read": (
        f"{COVER}A,2024-01-01,5",
        f"{COVER}B,2024-01-01,lots\nC,2024-01-01,7",
        f"{COVER}B,2024-01-01,6",
    ),
    "a breach of P109": (
        f"{UNITS}T_1,GEN,T,0,true,2004-01-01,1,,",
        f"{UNITS}T_1,GEN,T,0,false,2010-06-15,1,,",
        f"{UNITS}T_2,GEN,T,0,false,2010-06-15,1,,",
    ),
    "a second close": (
        f"{CLOSES}2010-05,2010-06-20T12:00",
        f"{CLOSES}2010-05,2010-06-21T12:00",
        f"{CLOSES}2010-05,2010-06-20T12:00",
    ),
}


@pytest.mark.parametrize("case", FIRST_BAD_AND_MENDED)
def test_a_file_fails_for_as_long_as_it_holds_what_is_refused(service, tmp_path, case):
    def publish(text):
        (tmp_path / "daily.csv").write_text(text)
        return service.run("publish", tmp_path / "daily.csv", "--wait").exit_code

    first, bad, mended = FIRST_BAD_AND_MENDED[case]
    assert [publish(text) for text in (first, bad, bad, mended)] == [0, 1, 1, 0]
