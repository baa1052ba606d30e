import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.TreeMap;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.avro.generic.PrimitivesArrays;
import org.apache.avro.message.BinaryMessageDecoder;
import org.apache.avro.message.BinaryMessageEncoder;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Plain TLMs in Kafka Streams, exactly once, from halfhour's Avro flows to its Avro results.
 *
 * <p>Arguments: the broker, a name, a folder that holds register.tsv, the schemas' folder, and the messages in a day.
 */
public class StreamsTlm extends ContextualProcessor<String, byte[], String, byte[]> {
    static final int PERIODS = 48;
    static final int UNITS_PER_PART = 500;
    static final Map<String, Unit> REGISTER = new HashMap<>();
    static final Map<String, BinaryMessageDecoder<GenericRecord>> DECODERS = new HashMap<>();
    static Schema resultSchema;
    static BinaryMessageEncoder<GenericRecord> encoder;
    static int messagesInDay;

    record Unit(String party, String zone, String tradingUnit, double tlf, boolean exempt) {}

    record Volumes(String name, Unit unit, long[] wh) {}

    private int held;

    public static void main(String[] arguments) throws IOException {
        String name = arguments[1];
        for (String line : Files.readAllLines(Path.of(arguments[2], "register.tsv"))) {
            String[] cells = line.split("\t");
            REGISTER.put(cells[0], new Unit(cells[1], cells[2], cells[3], Double.parseDouble(cells[4]), cells[5].equals("I")));
        }
        for (String flow : List.of("metered-volumes", "supplier-volumes")) {
            DECODERS.put("flows." + flow, new BinaryMessageDecoder<>(GenericData.get(), schema(arguments[3], flow)));
        }
        resultSchema = schema(arguments[3], "tlm");
        encoder = new BinaryMessageEncoder<>(GenericData.get(), resultSchema);
        messagesInDay = Integer.parseInt(arguments[4]);

        Topology topology = new Topology()
                .addSource("in", Serdes.String().deserializer(), Serdes.ByteArray().deserializer(), name + ".in")
                .addProcessor("tlm", StreamsTlm::new, "in")
                .addStateStore(Stores.keyValueStoreBuilder(
                        Stores.persistentKeyValueStore("flows"), Serdes.String(), Serdes.ByteArray()), "tlm")
                .addSink("out", name + ".out", Serdes.String().serializer(), Serdes.ByteArray().serializer(), "tlm");
        Properties settings = new Properties();
        settings.putAll(Map.of(
                "application.id", name,
                "bootstrap.servers", arguments[0],
                "state.dir", Path.of(arguments[2], "streams-state").toString(),
                "processing.guarantee", "exactly_once_v2",
                "poll.ms", "5",
                "producer.compression.type", "lz4",
                "producer.linger.ms", "0",
                "producer.retry.backoff.ms", "1",
                "consumer.fetch.max.wait.ms", "100"));
        new KafkaStreams(topology, settings).start();
    }

    static Schema schema(String folder, String name) throws IOException {
        return new Schema.Parser().parse(Path.of(folder, name + ".avsc").toFile());
    }

    @Override
    public void process(Record<String, byte[]> message) {
        KeyValueStore<String, byte[]> store = context().getStateStore("flows");
        store.put(message.key() + "/" + held++, message.value());
        if (held < messagesInDay) {
            return;
        }
        held = 0;
        List<Volumes> day = new ArrayList<>();
        GenericRecord flow = null;
        try (var flows = store.all()) {
            while (flows.hasNext()) {
                var each = flows.next();
                flow = DECODERS.get(each.key.split("/")[0]).decode(each.value);
                addVolumes(flow, day);
            }
            publish(message, flow, day, offsets(day));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        context().commit();
    }

    static void addVolumes(GenericRecord flow, List<Volumes> day) {
        boolean isDemand = flow.hasField("demand_wh");
        List<?> values = (List<?>) flow.get(isDemand ? "demand_wh" : "volume_wh");
        int at = 0;
        for (Object name : (List<?>) flow.get("bm_units")) {
            long[] wh = new long[PERIODS];
            for (int period = 0; period < PERIODS; period++) {
                wh[period] = (isDemand ? -1 : 1) * (Long) values.get(at++);
            }
            day.add(new Volumes(name.toString(), REGISTER.get(name.toString()), wh));
        }
    }

    /** By Trading Unit, the TLMO of its side in each period. */
    static Map<String, double[]> offsets(List<Volumes> day) {
        Map<String, double[]> byTradingUnit = new HashMap<>();
        double[] losses = new double[PERIODS];
        for (Volumes each : day) {
            double[] total = byTradingUnit.computeIfAbsent(each.unit.tradingUnit, key -> new double[PERIODS]);
            for (int period = 0; period < PERIODS; period++) {
                total[period] += each.wh[period];
                losses[period] += each.wh[period];
            }
        }
        double[][] volume = new double[2][PERIODS];
        double[][] weighted = new double[2][PERIODS];
        for (Volumes each : day) {
            double[] total = byTradingUnit.get(each.unit.tradingUnit);
            for (int period = 0; period < PERIODS && !each.unit.exempt; period++) {
                int side = total[period] > 0 ? 0 : 1;
                volume[side][period] += each.wh[period];
                weighted[side][period] += each.wh[period] * each.unit.tlf;
            }
        }
        for (double[] total : byTradingUnit.values()) {
            for (int period = 0; period < PERIODS; period++) {
                int side = total[period] > 0 ? 0 : 1;
                total[period] = -((side == 0 ? 0.45 : 0.55) * losses[period] + weighted[side][period]) / volume[side][period];
            }
        }
        return byTradingUnit;
    }

    void publish(Record<String, byte[]> message, GenericRecord flow, List<Volumes> day, Map<String, double[]> offsets)
            throws IOException {
        Map<String, List<Volumes>> zones = new TreeMap<>();
        day.forEach(each -> zones.computeIfAbsent(each.unit.zone, key -> new ArrayList<>()).add(each));
        for (var zone : zones.entrySet()) {
            List<Volumes> units = zone.getValue();
            int parts = (units.size() + UNITS_PER_PART - 1) / UNITS_PER_PART;
            for (int part = 0; part < parts; part++) {
                List<Volumes> own = units.subList(part * UNITS_PER_PART, Math.min(units.size(), (part + 1) * UNITS_PER_PART));
                GenericRecord result = result(own, offsets)
                        .set("settlement_date", flow.get("settlement_date")).set("run_type", "SF")
                        .set("zone", zone.getKey()).set("part", part + 1).set("parts", parts)
                        .build();
                ByteBuffer encoded = encoder.encode(result);
                byte[] bytes = new byte[encoded.remaining()];
                encoded.get(bytes);
                context().forward(message.withKey(zone.getKey() + "/" + part).withValue(bytes));
            }
        }
    }

    static GenericRecordBuilder result(List<Volumes> units, Map<String, double[]> offsets) {
        int size = units.size() * PERIODS;
        var metered = new PrimitivesArrays.LongArray(size, resultSchema.getField("metered_wh").schema());
        var tlms = new PrimitivesArrays.DoubleArray(size, resultSchema.getField("tlm").schema());
        var adjusted = new PrimitivesArrays.DoubleArray(size, resultSchema.getField("tlm").schema());
        for (Volumes each : units) {
            double[] offset = offsets.get(each.unit.tradingUnit);
            for (int period = 0; period < PERIODS; period++) {
                double tlm = each.unit.exempt ? 1 : 1 + each.unit.tlf + offset[period];
                metered.add(each.wh[period]);
                tlms.add(tlm);
                adjusted.add(each.wh[period] * tlm / 1e6);
            }
        }
        GenericRecord lineage = new GenericRecordBuilder(resultSchema.getField("lineage").schema())
                .set("flows", List.of()).set("parameters", Map.of()).set("rule_version", "").build();
        return new GenericRecordBuilder(resultSchema)
                .set("bm_units", units.stream().map(Volumes::name).toList())
                .set("lead_parties", units.stream().map(each -> each.unit.party).toList())
                .set("tlf", units.stream().map(each -> each.unit.tlf).toList())
                .set("metered_wh", metered).set("tlm", tlms).set("loss_adjusted_mwh", adjusted)
                .set("f_mwh", null).set("hedge_mwh", null).set("defaulted", false).set("edition", "")
                .set("lineage", lineage);
    }
}
