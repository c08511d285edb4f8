import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.KeyValueStore;

/**
 * slidesum's emit rule in the Processor API: at each boundary, one row for each key whose bounds changed. An event costs
 * one get and one put. A boundary visits only the keys that are due, never the whole store. Events must come in the
 * order of time.
 */
abstract class Windowing implements Processor<byte[], byte[], byte[], byte[]> {
    final Buckets buckets;
    final RowWriter rows = new RowWriter();
    ProcessorContext<byte[], byte[]> context;

    private final Job job;
    private final ValueReader values = new ValueReader();
    /** Keys by the boundary at which they are due. An entry is stale unless the key's state names that boundary. */
    private final TreeMap<Long, List<byte[]>> schedule = new TreeMap<>();
    private long firstDueMs = Long.MAX_VALUE;
    private KeyValueStore<byte[], byte[]> store;

    Windowing(Job job, long[] windowsMs, int lanes) {
        this.job = job;
        this.buckets = new Buckets(windowsMs, lanes, job.emitEveryMs());
    }

    /** The job's filter. */
    boolean accepts(long value) {
        return true;
    }

    /** Adds an event to a state whose newest bucket is the event's, and returns the state. */
    abstract byte[] add(byte[] key, byte[] state, long timeMs, long value);

    /** Writes what a key owes at a boundary, and returns its state as Buckets.prune does. */
    abstract byte[] emit(byte[] key, byte[] state, long boundaryMs, long lastOffset);

    @Override
    public void init(ProcessorContext<byte[], byte[]> context) {
        this.context = context;
        store = context.getStateStore(job.store().name());
        try (KeyValueIterator<byte[], byte[]> all = store.all()) {
            while (all.hasNext()) {
                KeyValue<byte[], byte[]> entry = all.next();
                schedule(entry.key, Buckets.dueMs(entry.value));
                job.keysFound().incrementAndGet();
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
        long value = values.read(record.value());
        if (!accepts(value)) {
            return;
        }
        byte[] state = add(record.key(), buckets.open(store.get(record.key()), timeMs), timeMs, value);
        if (Buckets.dueMs(state) != boundaryMs) {
            Buckets.setDueMs(state, boundaryMs);
            schedule(record.key(), boundaryMs);
        }
        store.put(record.key(), state);
    }

    long offset() {
        return context.recordMetadata().orElseThrow().offset();
    }

    private long boundaryFrom(long timeMs) {
        return (timeMs + job.emitEveryMs() - 1) / job.emitEveryMs() * job.emitEveryMs();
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
            long lastOffset = offset() - 1;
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
        state = emit(key, state, boundaryMs, lastOffset);
        if (state != null) {
            long dueMs = boundaryFrom(buckets.nextChangeMs);
            Buckets.setDueMs(state, dueMs);
            schedule(key, dueMs);
        }
        store.put(key, state);
    }
}
