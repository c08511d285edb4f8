import java.util.stream.Stream;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.Record;

/**
 * The job file of bench/job.go, written out as code: a filter, five measures in three windows, and an alert that is
 * judged after each event and at each boundary.
 *
 * <p>The alert needs the last minute by the second, which is kept in the state's note: the time since which the alert
 * has fired, the minute's totals, and then each second with events, from old to new, as its end and its totals. So
 * judging reads two numbers. In an alert's own record the longer windows are only as fine as the buckets.
 */
final class Measures extends Windowing {
    private static final long[] WINDOWS_MS = {60_000, 3_600_000, 86_400_000};
    private static final String[] LABELS = Stream.of("spend", "charges", "large", "ticket", "large_share")
            .flatMap(name -> Stream.of("_1m", "_1h", "_24h").map(name::concat))
            .flatMap(column -> RowWriter.labels(column, column + "_err")).toArray(String[]::new);
    private static final int SPEND = 0;
    private static final int CHARGES = 1;
    private static final int LARGE = 2;
    private static final int LANES = 3;
    private static final int FIGURES_PER_LANE = 2 * WINDOWS_MS.length;
    private static final long TICK_MS = 1000;
    /** The size of the note's head, and of each second: a time and then the totals. */
    private static final int ENTRY = Long.BYTES * (1 + LANES);

    /** A total and an error for each lane and window. */
    private final long[] figures = new long[LANES * FIGURES_PER_LANE];
    private final int head = buckets.noteAt;

    private Measures(Job job) {
        super(job, WINDOWS_MS, LANES);
    }

    static Topology topology(Job job) {
        return new Topology()
                .addSource("events", new ByteArrayDeserializer(), new ByteArrayDeserializer(), job.input())
                .addProcessor("measures", () -> new Measures(job), "events")
                .addStateStore(job.store(), "measures")
                .addSink("rows", job.output(), new ByteArraySerializer(), new ByteArraySerializer(), "measures")
                .addSink("alerts", job.alerts(), new ByteArraySerializer(), new ByteArraySerializer(), "measures");
    }

    @Override
    boolean accepts(long value) {
        return value > 100;
    }

    @Override
    byte[] add(byte[] key, byte[] state, long timeMs, long value) {
        long endMs = (timeMs / TICK_MS + 1) * TICK_MS;
        int end = buckets.noteEnd(state);
        if (end <= head + ENTRY || Buckets.get(state, end - ENTRY) != endMs) {
            state = end == head ? buckets.editNote(state, head, head, 2 * ENTRY) : slide(state, endMs, ENTRY);
            end = buckets.noteEnd(state);
            Buckets.set(state, end - ENTRY, endMs);
        }
        count(state, end - ENTRY, SPEND, value);
        count(state, end - ENTRY, CHARGES, 1);
        if (value > 900) {
            count(state, end - ENTRY, LARGE, 1);
        }
        if (alertChanges(state)) {
            buckets.measure(state, endMs);
            alert(key, state, endMs, offset());
        }
        return state;
    }

    @Override
    byte[] emit(byte[] key, byte[] state, long boundaryMs, long lastOffset) {
        state = slide(state, boundaryMs, 0);
        buckets.measure(state, boundaryMs);
        if (alertChanges(state)) {
            alert(key, state, boundaryMs, lastOffset);
        }
        gather(state);
        if (Buckets.changed(state, figures)) {
            write(key, boundaryMs);
            context.forward(new Record<>(key, rows.close(context.taskId().partition(), lastOffset), boundaryMs), "rows");
        }
        return buckets.prune(state);
    }

    private static int field(int entry, int lane) {
        return entry + Long.BYTES * (1 + lane);
    }

    private long minute(byte[] state, int lane) {
        return Buckets.get(state, field(head, lane));
    }

    private void count(byte[] state, int second, int lane, long amount) {
        Buckets.add(state, lane, amount);
        Buckets.set(state, field(second, lane), Buckets.get(state, field(second, lane)) + amount);
        Buckets.set(state, field(head, lane), minute(state, lane) + amount);
    }

    /** Drops the seconds that are not in the minute before endMs, and makes room for more bytes. */
    private byte[] slide(byte[] state, long endMs, int more) {
        int first = head + ENTRY;
        int kept = first;
        for (int end = buckets.noteEnd(state); kept < end && Buckets.get(state, kept) <= endMs - WINDOWS_MS[0]; kept += ENTRY) {
            for (int lane = 0; lane < LANES; lane++) {
                Buckets.set(state, field(head, lane), minute(state, lane) - Buckets.get(state, field(kept, lane)));
            }
        }
        return kept == first && more == 0 ? state : buckets.editNote(state, first, kept, more);
    }

    private boolean alertChanges(byte[] state) {
        long large = minute(state, LARGE);
        return (large >= 5 && 2 * large > minute(state, CHARGES)) != (Buckets.get(state, head) != 0);
    }

    private void alert(byte[] key, byte[] state, long atMs, long offset) {
        long sinceMs = Buckets.get(state, head);
        boolean fires = sinceMs == 0;
        Buckets.set(state, head, fires ? atMs : 0);
        gather(state);
        write(key, atMs);
        String change = ",\"alert\":\"testing\",\"state\":\"" + (fires ? "firing" : "resolved")
                + "\",\"since\":" + (fires ? atMs : sinceMs) + ",\"expired\":false";
        context.forward(new Record<>(key, rows.close(context.taskId().partition(), offset, change), atMs), "alerts");
    }

    private void gather(byte[] state) {
        for (int lane = 0, i = 0; lane < LANES; lane++) {
            for (int w = 0; w < WINDOWS_MS.length; w++) {
                figures[i++] = w == 0 ? minute(state, lane) : buckets.inside[w][lane];
                figures[i++] = w == 0 ? 0 : buckets.across[w][lane];
            }
        }
    }

    private void write(byte[] key, long atMs) {
        StringBuilder row = rows.open(key, atMs);
        int label = 0;
        for (long figure : figures) {
            row.append(LABELS[label++]).append(figure);
        }
        for (int over : new int[] {SPEND, LARGE}) {
            for (int i = 0; i < FIGURES_PER_LANE; i += 2, label += 2) {
                writeRatio(row, label, over * FIGURES_PER_LANE + i, CHARGES * FIGURES_PER_LANE + i);
            }
        }
    }

    private void writeRatio(StringBuilder row, int label, int over, int under) {
        if (figures[under] == 0) {
            row.append(LABELS[label]).append("null").append(LABELS[label + 1]).append("null");
            return;
        }
        double low = (double) figures[over] / (figures[under] + figures[under + 1]);
        double high = (double) (figures[over] + figures[over + 1]) / figures[under];
        row.append(LABELS[label]).append(low).append(LABELS[label + 1]).append(high - low);
    }
}
