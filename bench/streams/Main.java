import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Properties;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.StateRestoreListener;
import org.apache.kafka.streams.state.StoreBuilder;
import org.apache.kafka.streams.state.Stores;

/**
 * Runs one Kafka Streams application after another, so that all but the first find the JVM warm. It answers each line
 * of standard input with one line:
 *
 * <ul>
 *   <li>{@code start NAME=VALUE...} waits until the application runs, and prints the nanoseconds that it spent
 *       restoring and the keys that it found.
 *   <li>{@code stop} commits and closes it.
 *   <li>{@code clean} deletes its local state and collects the garbage.
 * </ul>
 */
public final class Main {
    private static final String STORE = "buckets";

    private Main() {}

    public static void main(String[] args) throws IOException, InterruptedException {
        var commands = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        KafkaStreams streams = null;
        for (String line; (line = commands.readLine()) != null; ) {
            String[] words = line.split("\t");
            switch (words[0]) {
                case "start" -> streams = start(settings(words));
                case "stop" -> {
                    streams.close();
                    System.out.println("stopped");
                }
                case "clean" -> {
                    streams.cleanUp();
                    streams = null;
                    System.gc();
                    System.out.println("clean");
                }
                default -> throw new IllegalArgumentException("unknown command: " + line);
            }
        }
        Runtime.getRuntime().halt(0);
    }

    private static Properties settings(String[] words) {
        var settings = new Properties();
        settings.put("processing.guarantee", "exactly_once_v2");
        settings.put("producer.transaction.timeout.ms", "300000");
        // As far apart as slidesum's checkpoints, which spares the changelog most writes and delays rows by as much.
        settings.put("commit.interval.ms", "10000");
        // One thread costs the least CPU and memory for each event.
        settings.put("num.stream.threads", "1");
        settings.put("max.task.idle.ms", "-1");
        settings.put("enable.metrics.push", "false");
        settings.put("buffered.records.per.partition", "20000");
        settings.put("main.consumer.max.poll.records", "10000");
        settings.put("main.consumer.fetch.max.bytes", "2097152");
        settings.put("main.consumer.max.partition.fetch.bytes", "524288");
        settings.put("consumer.receive.buffer.bytes", "-1");
        settings.put("restore.consumer.max.poll.records", "20000");
        settings.put("producer.compression.type", "snappy");
        settings.put("producer.send.buffer.bytes", "-1");
        settings.put("producer.batch.size", "262144");
        settings.put("producer.buffer.memory", "16777216");
        for (int i = 1; i < words.length; i++) {
            String[] pair = words[i].split("=", 2);
            settings.put(pair[0], pair[1]);
        }
        return settings;
    }

    private static StoreBuilder<?> store(String kind) {
        var bytes = Serdes.ByteArray();
        return switch (kind) {
            case "hash-map" -> new HashStore.Builder(STORE);
            case "built-in" -> Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore(STORE), bytes, bytes).withCachingEnabled();
            default -> throw new IllegalArgumentException("unknown store: " + kind);
        };
    }

    private static KafkaStreams start(Properties settings) throws InterruptedException {
        var job = new Job((String) settings.remove("input"), (String) settings.remove("output"), (String) settings.remove("alerts"),
                Long.parseLong((String) settings.remove("emit.ms")), store((String) settings.remove("store")), new AtomicLong());
        String kind = (String) settings.remove("topology");
        Topology topology = switch (kind) {
            case "sums" -> Sums.topology(job);
            case "rekeyed" -> Sums.rekeyed(job);
            case "measures" -> Measures.topology(job);
            case "dsl" -> Hopping.topology(job);
            default -> throw new IllegalArgumentException("unknown topology: " + kind);
        };

        var streams = new KafkaStreams(topology, settings);
        var running = new CountDownLatch(1);
        var restore = new RestoreTimer();
        streams.setGlobalStateRestoreListener(restore);
        streams.setStateListener((state, previous) -> {
            if (state == KafkaStreams.State.RUNNING) {
                running.countDown();
            }
        });
        streams.setUncaughtExceptionHandler(error -> {
            error.printStackTrace();
            Runtime.getRuntime().halt(1);
            return null;
        });
        streams.start();
        running.await();
        System.out.println(restore.nanos() + " " + job.keysFound().get());
        return streams;
    }

    /** Times the reading of the changelog alone, from the first partition's start to the last one's end. */
    private static final class RestoreTimer implements StateRestoreListener {
        private long startNanos;
        private long endNanos;

        synchronized long nanos() {
            return endNanos - startNanos;
        }

        @Override
        public synchronized void onRestoreStart(TopicPartition partition, String store, long from, long to) {
            if (startNanos == 0) {
                startNanos = System.nanoTime();
            }
        }

        @Override
        public void onBatchRestored(TopicPartition partition, String store, long offset, long records) {}

        @Override
        public synchronized void onRestoreEnd(TopicPartition partition, String store, long records) {
            endNanos = System.nanoTime();
        }
    }
}
