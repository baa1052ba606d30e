import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.avro.message.BinaryMessageDecoder;
import org.apache.avro.message.BinaryMessageEncoder;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteBufferSerializer;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

/** Registers two made-up BM Units, publishes a day of their volumes, and prints their first period's TLMs. */
public class PublishAndRead {
    static final LocalDate DAY = LocalDate.of(2024, 1, 15);
    static final int PERIODS = 48;
    static final List<String> UNITS = List.of("T_EXAMPLE-1", "T_EXAMPLE-2");
    static final List<Long> VOLUMES_WH = List.of(100_000_000L, -98_000_000L);

    public static void main(String[] arguments) throws Exception {
        if (arguments.length != 3) {
            System.err.println("Usage: PublishAndRead HOST:PORT PREFIX SCHEMAS_FOLDER");
            System.exit(2);
        }
        String bootstrap = arguments[0];
        String prefix = arguments[1];
        Path schemas = Path.of(arguments[2]);

        publish(bootstrap, prefix + ".flows.bm-units", "bm-units", registration(schema(schemas, "bm-units")));
        publish(bootstrap, prefix + ".flows.metered-volumes", DAY + "/SF/CDCA", volumes(schema(schemas, "metered-volumes")));
        GenericRecord result = read(bootstrap, prefix + ".results.tlm", DAY + "/SF/TRANSMISSION/1", schema(schemas, "tlm"));

        List<?> units = (List<?>) result.get("bm_units");
        List<?> tlms = (List<?>) result.get("tlm");
        for (int row = 0; row < units.size(); row++) {
            System.out.printf(Locale.ROOT, "%s %.7f%n", units.get(row), tlms.get(row * PERIODS));
        }
    }

    static Schema schema(Path folder, String name) throws IOException {
        return new Schema.Parser().parse(folder.resolve(name + ".avsc").toFile());
    }

    static GenericRecord registration(Schema schema) {
        Schema rowSchema = schema.getField("rows").schema().getElementType();
        List<GenericRecord> rows = new ArrayList<>();
        for (String unit : UNITS) {
            rows.add(new GenericRecordBuilder(rowSchema)
                    .set("bm_unit", unit)
                    .set("lead_party", "EXAMPLE")
                    .set("type", "T")
                    .set("tlf", 0.0)
                    .set("effective_from", (int) DAY.toEpochDay())
                    .build());
        }
        return new GenericRecordBuilder(schema).set("rows", rows).build();
    }

    static GenericRecord volumes(Schema schema) {
        // Every period of the first unit, then every period of the second.
        List<Long> grid = new ArrayList<>();
        for (long volume : VOLUMES_WH) {
            grid.addAll(Collections.nCopies(PERIODS, volume));
        }
        return new GenericRecordBuilder(schema)
                .set("settlement_date", (int) DAY.toEpochDay())
                .set("run_type", "SF")
                .set("sender", "CDCA")
                .set("bm_units", UNITS)
                .set("volume_wh", grid)
                .build();
    }

    static void publish(String bootstrap, String topic, String key, GenericRecord flow) throws Exception {
        // BinaryMessageEncoder writes Avro's single-object encoding.
        var encoder = new BinaryMessageEncoder<GenericRecord>(GenericData.get(), flow.getSchema());
        Map<String, Object> config = Map.of("bootstrap.servers", bootstrap);
        try (var producer = new KafkaProducer<>(config, new StringSerializer(), new ByteBufferSerializer())) {
            producer.send(new ProducerRecord<>(topic, key, encoder.encode(flow))).get();
        }
    }

    /** The first result with this key. A real subscriber reads on, since a correction replaces it. */
    static GenericRecord read(String bootstrap, String topic, String key, Schema schema) throws IOException {
        var decoder = new BinaryMessageDecoder<GenericRecord>(GenericData.get(), schema);
        // Without read_committed, a consumer also sees results that a failed worker never committed.
        Map<String, Object> config = Map.of("bootstrap.servers", bootstrap, "isolation.level", "read_committed");
        try (var consumer = new KafkaConsumer<>(config, new StringDeserializer(), new ByteArrayDeserializer())) {
            consumer.assign(consumer.partitionsFor(topic).stream()
                    .map(partition -> new TopicPartition(topic, partition.partition()))
                    .toList());
            consumer.seekToBeginning(consumer.assignment());
            for (Instant deadline = Instant.now().plusSeconds(120); Instant.now().isBefore(deadline); ) {
                for (var message : consumer.poll(Duration.ofSeconds(1))) {
                    // A null value withdraws a result.
                    if (key.equals(message.key()) && message.value() != null) {
                        return decoder.decode(message.value());
                    }
                }
            }
        }
        throw new IOException("No result came on " + topic + ". Is a worker running?");
    }
}
