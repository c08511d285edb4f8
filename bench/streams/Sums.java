import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The job in the Processor API, with slidesum's rows and its emit rule: at each boundary, one row for each key whose
 * bounds changed. An event costs one get and one put, both in the record cache. A boundary visits only the keys that
 * are due, never the whole store. Events must come in the order of time.
 */
final class Sums implements Processor<byte[], byte[], byte[], byte[]> {
    private static final String STORE = "buckets";

    private final long emitEveryMs;
    private final AtomicLong keysFound;
    private final Buckets buckets;
    private final ValueReader values = new ValueReader();
    private final RowWriter rows = new RowWriter();
    /** Keys by the boundary at which they are due. An entry is stale unless the key's state names that boundary. */
    private final TreeMap<Long, List<byte[]>> schedule = new TreeMap<>();
    private long firstDueMs = Long.MAX_VALUE;
    private ProcessorContext<byte[], byte[]> context;
    private KeyValueStore<byte[], byte[]> store;

    private Sums(long emitEveryMs, AtomicLong keysFound) {
        this.emitEveryMs = emitEveryMs;
        this.keysFound = keysFound;
        this.buckets = new Buckets(emitEveryMs);
    }

    static Topology topology(Job job, boolean onDisk, AtomicLong keysFound) {
        var supplier = onDisk ? Stores.persistentKeyValueStore(STORE) : Stores.inMemoryKeyValueStore(STORE);
        return new Topology()
                .addSource("events", new ByteArrayDeserializer(), new ByteArrayDeserializer(), job.input())
                .addProcessor("sums", () -> new Sums(job.emitEveryMs(), keysFound), "events")
                .addStateStore(
                        Stores.keyValueStoreBuilder(supplier, Serdes.ByteArray(), Serdes.ByteArray()).withCachingEnabled(), "sums")
                .addSink("rows", job.output(), new ByteArraySerializer(), new ByteArraySerializer(), "sums");
    }

    /** Takes the key from the value's first field, and so goes through a repartition topic. */
    static Topology rekeyed(Job job, AtomicLong keysFound) {
        var bytes = Serdes.ByteArray();
        var builder = new StreamsBuilder();
        builder.addStateStore(Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore(STORE), bytes, bytes).withCachingEnabled());
        builder.stream(job.input(), Consumed.with(bytes, bytes))
                .selectKey((key, value) -> value == null ? key : account(value))
                .repartition(Repartitioned.with(bytes, bytes).withName("events"))
                .process(() -> new Sums(job.emitEveryMs(), keysFound), STORE)
                .to(job.output(), Produced.with(bytes, bytes));
        return builder.build();
    }

    private static byte[] account(byte[] value) {
        int start = "{\"account\":\"".length();
        int end = start;
        while (value[end] != '"') {
            end++;
        }
        return Arrays.copyOfRange(value, start, end);
    }

    @Override
    public void init(ProcessorContext<byte[], byte[]> context) {
        this.context = context;
        store = context.getStateStore(STORE);
        try (KeyValueIterator<byte[], byte[]> all = store.all()) {
            while (all.hasNext()) {
                KeyValue<byte[], byte[]> entry = all.next();
                schedule(entry.key, Buckets.dueMs(entry.value));
                keysFound.incrementAndGet();
            }
        }
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        long timeMs = record.timestamp();
        long boundaryMs = boundaryFrom(timeMs + 1);
        if (record.value() == null) { // the end of the backlog
            emitThrough(boundaryMs);
            context.commit();
            return;
        }
        emitThrough(timeMs);
        byte[] state = buckets.add(store.get(record.key()), timeMs, values.read(record.value()));
        if (Buckets.dueMs(state) != boundaryMs) {
            Buckets.setDueMs(state, boundaryMs);
            schedule(record.key(), boundaryMs);
        }
        store.put(record.key(), state);
    }

    private long boundaryFrom(long timeMs) {
        return (timeMs + emitEveryMs - 1) / emitEveryMs * emitEveryMs;
    }

    private void schedule(byte[] key, long dueMs) {
        schedule.computeIfAbsent(dueMs, ms -> new ArrayList<>()).add(key);
        firstDueMs = Math.min(firstDueMs, dueMs);
    }

    /** A stream-time punctuator would not do: it fires after the record, and once however many boundaries passed. */
    private void emitThrough(long clockMs) {
        while (firstDueMs <= clockMs) {
            Map.Entry<Long, List<byte[]>> due = schedule.pollFirstEntry();
            firstDueMs = schedule.isEmpty() ? Long.MAX_VALUE : schedule.firstKey();
            long lastOffset = context.recordMetadata().orElseThrow().offset() - 1;
            for (byte[] key : due.getValue()) {
                review(key, due.getKey(), lastOffset);
            }
        }
    }

    private void review(byte[] key, long boundaryMs, long lastOffset) {
        byte[] state = store.get(key);
        if (state == null || Buckets.dueMs(state) != boundaryMs) {
            return;
        }
        state = buckets.measure(state, boundaryMs);
        if (buckets.changed) {
            byte[] row = rows.write(key, boundaryMs, buckets.sums, buckets.errors, context.taskId().partition(), lastOffset);
            context.forward(new Record<>(key, row, boundaryMs));
        }
        if (state != null) {
            long dueMs = boundaryFrom(buckets.nextChangeMs);
            Buckets.setDueMs(state, dueMs);
            schedule(key, dueMs);
        }
        store.put(key, state);
    }
}
