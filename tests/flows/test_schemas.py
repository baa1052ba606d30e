"""Schemas follow from the records."""

import shutil
from datetime import date
from decimal import Decimal
from io import BytesIO
from typing import Annotated

import avro.schema
import msgspec
import numpy as np
import pytest

from processors.flows.avro import AvroLayout
from processors.flows.catalogue import SCHEMAS, topics
from processors.flows.field_docs import SchemaError
from processors.flows.schemas import schema_for
from processors.flows.write_schemas import stale_files, write_schemas
from processors.market import fields as f
from processors.market.flows import MonthlyFlow
from processors.market.records import Record, pack
from processors.market.results import Lineage, Result, lineage
from processors.trading.flows import GridForAnyRun


def test_the_schemas_are_those_that_the_records_give():
    assert list(stale_files(SCHEMAS)) == [], "Run `python -m processors.flows.write_schemas`, and commit the files."


def test_every_schema_belongs_to_a_topic():
    assert {path.name for path in SCHEMAS.glob("*.avsc")} <= {topic.schema for topic in topics().values()}


def test_writing_mends_an_edited_schema_and_an_absent_one(tmp_path):
    for path in SCHEMAS.glob("*.avsc"):
        shutil.copy(path, tmp_path)
    (tmp_path / "tlm.avsc").write_text((SCHEMAS / "tlm.avsc").read_text().replace("Multiplier", "Factor"))
    (tmp_path / "qmha.avsc").unlink()
    assert sorted(write_schemas(tmp_path)) == ["qmha.avsc", "tlm.avsc"]
    for name in ("qmha.avsc", "tlm.avsc"):
        assert (tmp_path / name).read_text() == (SCHEMAS / name).read_text()


class Curtailments(GridForAnyRun, frozen=True, kw_only=True):
    """Energy that was not generated."""

    name = "curtailments"
    added_fields = ("cause",)

    cause: f.Text = ""
    """Why, in the
    sender's words."""
    bm_units: f.BmUnitIds
    lost_wh: Annotated[f.IntGrid, f.energy("lost_mwh"), f.SERIES]
    """In Wh."""
    gsp_group: f.GspGroup
    """Where the constraint was."""


class Payment(Record, frozen=True, kw_only=True):
    party: f.Party
    pence: int
    """What it is paid."""


class Payments(Result, frozen=True, kw_only=True):
    """What curtailment cost."""

    largest: Payment | None = None
    """Null with no payments."""
    settlement_date: f.SettlementDate
    payments: tuple[Payment, ...] = ()
    """By party."""
    part: f.Part = 1
    rate_gbp: Decimal = Decimal(5)
    """For each MWh."""
    days: int | None = 7
    """How long there is to pay."""
    shares: f.FloatGrid | None = None
    """Each party's share."""
    lineage: Lineage


def of_fields(kind, attribute):
    return {field["name"]: field[attribute] for field in schema_for(kind)["fields"] if attribute in field}


def test_a_flow_has_its_heading_first_then_its_own_fields_and_its_additions_last():
    assert list(of_fields(Curtailments, "name")) == [
        *("settlement_date", "run_type", "gsp_group"),
        *("bm_units", "lost_wh"),
        *("run_number", "created_at", "part", "parts", "batch", "source", "line"),
        "cause",
    ]


def test_a_result_keeps_the_order_of_its_declaration():
    assert tuple(of_fields(Payments, "name")) == Payments.__struct_fields__


def test_a_doc_comes_from_the_field_or_else_its_base_class_or_its_type():
    docs = of_fields(Curtailments, "doc")
    assert docs["gsp_group"] == "Where the constraint was."
    assert docs["cause"] == "Why, in the sender's words."
    assert docs["created_at"].startswith("When the sender made it.")
    assert docs["bm_units"] == "BM Unit ids, one a row."
    assert docs["lost_wh"].startswith("In Wh. The first row's value in each period")
    assert of_fields(Payments, "doc")["lineage"] == "What the result was calculated from."


def test_a_whole_number_is_a_long_unless_it_is_marked_and_a_record_is_spelt_out_once():
    types = of_fields(Payments, "type")
    assert (types["part"], types["days"]) == ("int", ["null", "long"])
    assert types["largest"][1]["name"] == "Payment"
    assert types["payments"] == {"type": "array", "items": "Payment"}


def test_only_a_default_that_avro_can_state_plainly_is_published():
    assert of_fields(Payments, "default") == {"largest": None, "payments": [], "part": 1, "shares": None}


DAY, PAYMENT = date(2024, 5, 1), Payment(party="ALFA", pence=2**40)
NEW_RECORDS = {
    "halfhour.flows.Curtailments": Curtailments(
        settlement_date=DAY, gsp_group="_A", bm_units=("T_A-1",), lost_wh=np.arange(48)
    ),
    "halfhour.results.Payments": Payments(
        settlement_date=DAY,
        largest=PAYMENT,
        payments=(PAYMENT,),
        rate_gbp=Decimal("0.000000000001"),
        shares=np.ones(48),
        lineage=lineage(["a#1"]),
    ),
}


@pytest.mark.parametrize(("full_name", "record"), NEW_RECORDS.items(), ids=NEW_RECORDS)
def test_a_new_record_has_a_valid_schema_and_survives_a_round_trip(full_name, record):
    schema = schema_for(type(record))
    assert avro.schema.parse(msgspec.json.encode(schema).decode()).fullname == full_name
    layout, out = AvroLayout(type(record), schema), BytesIO()
    layout.write(out, record)
    assert pack(layout.read(out.getvalue(), 0)) == pack(record)


def test_a_field_needs_a_doc_and_that_of_its_items_will_not_do():
    class Levies(MonthlyFlow, frozen=True, kw_only=True):
        """A month's levies."""

        parties: tuple[f.Party, ...]

    with pytest.raises(SchemaError, match=r"Levies\.parties has no doc"):
        schema_for(Levies)


def test_a_record_needs_a_doc_and_that_of_its_base_will_not_do():
    class Levy(Result, frozen=True, kw_only=True):
        party: f.Party

    with pytest.raises(SchemaError, match="Levy has no doc"):
        schema_for(Levy)


@pytest.mark.parametrize("held", [set[str], tuple[str, int], dict[int, str], int | str, int | str | None], ids=str)
def test_a_type_with_no_avro_form_is_refused_by_name(held):
    class Levy(Result, frozen=True, kw_only=True):
        """A levy."""

        amount: held
        """How much."""

    with pytest.raises(SchemaError, match=r"Levy\.amount holds .* no Avro type"):
        schema_for(Levy)
