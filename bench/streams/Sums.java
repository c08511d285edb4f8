import java.util.Arrays;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.Record;

/** The job that slidesum's settings give: one sum of the field "value" over the default windows. */
final class Sums extends Windowing {
    private static final int POSITIVE = 0;
    private static final int NEGATIVE = 1;
    private static final String[] LABELS = Arrays.stream(Job.WINDOW_NAMES)
            .flatMap(window -> RowWriter.labels("sum_" + window, "err_" + window)).toArray(String[]::new);

    /** A sum and an error for each window. */
    private final long[] figures = new long[LABELS.length];

    private Sums(Job job) {
        super(job, Job.WINDOWS_MS, 2);
    }

    static Topology topology(Job job) {
        return new Topology()
                .addSource("events", new ByteArrayDeserializer(), new ByteArrayDeserializer(), job.input())
                .addProcessor("sums", () -> new Sums(job), "events")
                .addStateStore(job.store(), "sums")
                .addSink("rows", job.output(), new ByteArraySerializer(), new ByteArraySerializer(), "sums");
    }

    /** Takes the key from the value's first field, and so goes through a repartition topic. */
    static Topology rekeyed(Job job) {
        var bytes = Serdes.ByteArray();
        var builder = new StreamsBuilder();
        builder.addStateStore(job.store());
        builder.stream(job.input(), Consumed.with(bytes, bytes))
                .selectKey((key, value) -> value == null ? key : account(value))
                .repartition(Repartitioned.with(bytes, bytes).withName("events"))
                .process(() -> new Sums(job), job.store().name())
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
    byte[] add(byte[] key, byte[] state, long timeMs, long value) {
        Buckets.add(state, value < 0 ? NEGATIVE : POSITIVE, Math.abs(value));
        return state;
    }

    @Override
    byte[] emit(byte[] key, byte[] state, long boundaryMs, long lastOffset) {
        buckets.measure(state, boundaryMs);
        for (int w = 0; w < Job.WINDOWS_MS.length; w++) {
            long[] inside = buckets.inside[w];
            long[] across = buckets.across[w];
            figures[2 * w] = inside[POSITIVE] - inside[NEGATIVE] - across[NEGATIVE];
            figures[2 * w + 1] = across[POSITIVE] + across[NEGATIVE];
        }
        if (Buckets.changed(state, figures)) {
            StringBuilder row = rows.open(key, boundaryMs);
            for (int i = 0; i < figures.length; i++) {
                row.append(LABELS[i]).append(figures[i]);
            }
            context.forward(new Record<>(key, rows.close(context.taskId().partition(), lastOffset), boundaryMs));
        }
        return buckets.prune(state);
    }
}
