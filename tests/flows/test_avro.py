"""Our Avro against fastavro's, and fuzzing of the decoders."""

import contextlib
from functools import cache
from io import BytesIO
from random import Random

import fastavro
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors.flows.avro_arrays import read_array, read_strings, write_array, write_strings
from processors.flows.catalogue import FLOW_TYPES, RESULT_TYPES, flow_topic, schema_of, topics
from processors.flows.codec import Codec
from processors.flows.messages import FreshMessage, Message, decoded
from processors.flows.publishing import Numbering
from processors.market.errors import Cause
from processors.market.records import pack
from processors.market.results import FAILED, Rejection, Status
from processors.runtime.local import calculate
from tests.simulation import pool
from tests.support.market import Live

LONGS = {"type": "array", "items": "long"}


def by_fastavro(schema, value):
    out = BytesIO()
    fastavro.schemaless_writer(out, schema, value)
    return out.getvalue()


@cache
def messages():
    return list(
        Numbering().publish([*pool.registration(), *(flow for theme in pool.THEMES.values() for flow in theme)])
    )


@given(st.lists(st.integers(-(2**63), 2**63 - 1)))
def test_longs_are_written_and_read_as_fastavro_does(values):
    out, expected = BytesIO(), by_fastavro(LONGS, values)
    write_array(out, np.array(values, np.int64), "long")
    assert out.getvalue() == expected
    assert read_array(BytesIO(expected), expected, "long").tolist() == values


@given(st.lists(st.integers(-(2**28), 2**28)))
def test_so_are_those_small_enough_for_narrower_arithmetic(values):
    test_longs_are_written_and_read_as_fastavro_does.hypothesis.inner_test(values)


STRINGS = {"type": "array", "items": "string"}
IDS = st.lists(st.text("AZ_9é", max_size=7), min_size=50, max_size=55)


@given(IDS, st.lists(st.text(max_size=70) | st.sampled_from(["\0", "\2A", "x" * 15, "x" * 16, "x" * 64]), max_size=2))
def test_strings_are_written_and_read_as_fastavro_does(ids, odd):
    for values in ([*ids, *odd], [*odd, *ids]):
        out, expected = BytesIO(), by_fastavro(STRINGS, values)
        write_strings(out, tuple(values))
        assert out.getvalue() == expected
        source = BytesIO(data := expected + b"\2A\0")
        assert (read_strings(source, data), source.tell()) == (values, len(expected))


@given(IDS, st.integers(0, 50), st.integers(0, 255))
def test_damaged_strings_are_read_as_fastavro_reads_them_or_not_at_all(ids, place, byte):
    data = bytearray(by_fastavro(STRINGS, ids))
    data[place] = byte
    try:
        ours = read_strings(BytesIO(data), bytes(data))
    except (EOFError, ValueError, IndexError):
        return
    assert ours == fastavro.schemaless_reader(BytesIO(data), STRINGS)


def test_arrays_may_come_in_blocks_with_their_sizes():
    data = bytes([3, 4, 2, 4, 2, 5, 0])  # Two items in two bytes, then a block of one.
    assert read_array(BytesIO(data), data, "long").tolist() == [1, 2, -3]


def test_a_float_is_never_truncated_into_a_long():
    with pytest.raises(TypeError):
        write_array(BytesIO(), np.array([1.9]), "long")


@settings(max_examples=500)
@given(st.binary(max_size=40), st.sampled_from(["long", "double"]))
def test_whatever_our_array_reader_accepts_fastavro_reads_the_same(data, items):
    with contextlib.suppress(EOFError, ValueError, IndexError):
        ours = read_array(BytesIO(data), data, items)
        theirs = fastavro.schemaless_reader(BytesIO(data), {"type": "array", "items": items})
        assert np.array_equal(ours, np.array(theirs, ours.dtype), equal_nan=True)


@pytest.mark.parametrize("topic", [*map(flow_topic, FLOW_TYPES), *RESULT_TYPES])
def test_topics_of_results_are_compacted_and_those_of_flows_are_not(topic):
    assert topics()[topic].config["cleanup.policy"] == ("delete" if topic.startswith("flows.") else "compact")


def test_every_message_is_plain_avro_that_survives_a_round_trip():
    codec = Codec()
    encoded = [(flow_topic(message.flow), message.value) for message in messages()]
    encoded += [(result.topic, codec.encode(result.topic, result)) for result in calculate(messages())]
    assert len({topic for topic, _ in encoded}) > 35
    for topic, data in encoded:
        assert (
            by_fastavro(schema_of(topic), fastavro.schemaless_reader(BytesIO(data[10:]), schema_of(topic))) == data[10:]
        )
        assert codec.encode(topic, codec.decode(topic, data)) == data


def test_a_flow_that_is_taken_in_where_it_was_encoded_is_what_decoding_would_give():
    flows = [*pool.registration(), *(flow for theme in pool.THEMES.values() for flow in theme)]
    pairs = list(zip(Numbering(skips_decoding=True).publish(flows), messages(), strict=True))
    assert len({fresh.flow for fresh, _ in pairs if isinstance(fresh, FreshMessage)}) > 5
    for fresh, plain in pairs:
        assert fresh.value == plain.value
        assert pack(decoded(fresh, Codec())) == pack(decoded(plain, Codec()))


def test_damaged_messages_are_accepted_or_rejected_and_never_break_a_processor():
    random, rejected = Random(4), 0
    for _ in range(15):
        live = Live()
        for offset, message in enumerate(messages()):
            data = bytearray(message.value)
            for _ in range(random.randint(0, 2)):
                at = random.randrange(10, len(data))
                data[at : at + random.choice((0, 1, 1, 1, 3))] = random.randbytes(1)
            live.pipeline.feed(Message(flow=message.flow, offset=offset, value=bytes(data)))
        live.settle()
        rejected += len(live.reasons)
        assert not [each.reason for each in live.of(Rejection) if each.cause is Cause.FAULT]
        assert [status.notes for status in live.of(Status, state=FAILED)] == []
    assert rejected > 100
