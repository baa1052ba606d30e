import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from processors.runtime.broker import BrokerError, LocalBroker
from processors.runtime.broker.ports import free_port, require_free


@contextmanager
def broker_command(port, data):
    command = [sys.executable, "-m", "processors", "broker", "--port", str(port), "--data", str(data)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == f"Kafka is ready at 127.0.0.1:{port}\n"
            yield process
        finally:
            process.kill()


def becomes_free(port):
    for _ in range(200):
        try:
            require_free(port)
        except BrokerError:
            time.sleep(0.05)
        else:
            return True
    return False


def write_one(config):
    admin = AdminClient(config)
    admin.create_topics([NewTopic("kept", 1)])["kept"].result()
    producer = Producer(config)
    producer.produce("kept", b"a flow")
    assert producer.flush(30) == 0


def read_one(config):
    with Consumer({**config, "group.id": "reader", "enable.auto.commit": False}) as consumer:
        consumer.assign([TopicPartition("kept", 0, 0)])
        return consumer.poll(30).value()


def test_the_command_stops_cleanly_keeps_its_data_and_never_leaves_java_behind(tmp_path):
    port, data = free_port(), tmp_path / "awkward, naïve name"
    config = {"bootstrap.servers": f"127.0.0.1:{port}"}
    with broker_command(port, data) as first:
        write_one(config)
        with pytest.raises(BrokerError, match="Another broker is using"):
            LocalBroker(data).start()
        first.send_signal(signal.SIGTERM)
        assert first.wait(60) == 0
    assert (data / "kafka" / ".kafka_cleanshutdown").exists()

    with broker_command(port, data) as second:
        assert read_one(config) == b"a flow"
        second.kill()
        assert becomes_free(port)


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(BrokerError, match=f"Port {port} is in use"):
            LocalBroker(tmp_path, port).start()


def test_a_property_that_kafka_refuses_is_reported_in_its_words(tmp_path):
    with pytest.raises(BrokerError, match=r"Invalid value many for configuration num\.partitions"):
        LocalBroker(tmp_path, properties={"num.partitions": "many"}).start()


def test_a_file_in_place_of_the_data_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BrokerError, match="Cannot run a broker in"):
        LocalBroker(tmp_path / "file").start()
