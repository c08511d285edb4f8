import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.streams.state.StoreBuilder;

/** What a topology reads and writes, and where it keeps its state. The processors count the keys that they find there. */
record Job(String input, String output, String alerts, long emitEveryMs, StoreBuilder<?> store, AtomicLong keysFound) {
    // slidesum's default windows.
    static final String[] WINDOW_NAMES = {"1m", "5m", "1h", "24h"};
    static final long[] WINDOWS_MS = {60_000, 300_000, 3_600_000, 86_400_000};
}
