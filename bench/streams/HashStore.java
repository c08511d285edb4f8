import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import org.apache.kafka.common.header.internals.RecordHeaders;
import org.apache.kafka.common.utils.Bytes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.processor.StateStore;
import org.apache.kafka.streams.processor.StateStoreContext;
import org.apache.kafka.streams.processor.internals.InternalProcessorContext;
import org.apache.kafka.streams.query.Position;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.StoreBuilder;
import org.apache.kafka.streams.state.internals.CacheFlushListener;
import org.apache.kafka.streams.state.internals.CachedStateStore;

/**
 * A store that is only a hash map, with none of the built-in store's layers: no metrics, record cache or sorted tree.
 * Just before each commit it writes the keys that changed to its changelog, in the same transaction, so it is still
 * exactly-once. That takes two of Streams' internal interfaces, since the public ones have no such moment.
 */
final class HashStore implements KeyValueStore<byte[], byte[]>, CachedStateStore<byte[], byte[]> {
    private static final class Entry {
        final Bytes key;
        byte[] value;
        boolean dirty;

        Entry(Bytes key) {
            this.key = key;
        }
    }

    private final String name;
    private final Map<Bytes, Entry> entries = new HashMap<>();
    private final List<Entry> dirty = new ArrayList<>();
    private final Position position = Position.emptyPosition();
    private InternalProcessorContext<?, ?> context;
    // The last get, so that the put which follows it needs no second look-up.
    private byte[] lastKey;
    private Entry last;

    private HashStore(String name) {
        this.name = name;
    }

    @Override
    public void init(StateStoreContext context, StateStore root) {
        this.context = (InternalProcessorContext<?, ?>) context;
        context.register(root, (key, value) -> {
            if (value == null) {
                entries.remove(Bytes.wrap(key));
            } else {
                entries.computeIfAbsent(Bytes.wrap(key), Entry::new).value = value;
            }
        });
    }

    @Override
    public byte[] get(byte[] key) {
        lastKey = key;
        last = entries.get(Bytes.wrap(key));
        return last == null ? null : last.value;
    }

    @Override
    public void put(byte[] key, byte[] value) {
        Entry entry = key == lastKey && last != null ? last : entries.computeIfAbsent(Bytes.wrap(key), Entry::new);
        entry.value = value;
        if (!entry.dirty) {
            entry.dirty = true;
            dirty.add(entry);
        }
    }

    @Override
    public void flushCache() {
        long nowMs = System.currentTimeMillis();
        for (Entry entry : dirty) {
            context.logChange(name, entry.key, entry.value, nowMs, new RecordHeaders(), position);
            entry.dirty = false;
            if (entry.value == null) {
                entries.remove(entry.key);
            }
        }
        dirty.clear();
        lastKey = null;
    }

    @Override
    public KeyValueIterator<byte[], byte[]> all() {
        Iterator<Entry> rest = entries.values().stream().filter(entry -> entry.value != null).iterator();
        return new KeyValueIterator<>() {
            @Override
            public boolean hasNext() {
                return rest.hasNext();
            }

            @Override
            public KeyValue<byte[], byte[]> next() {
                Entry entry = rest.next();
                return KeyValue.pair(entry.key.get(), entry.value);
            }

            @Override
            public byte[] peekNextKey() {
                throw new UnsupportedOperationException();
            }

            @Override
            public void close() {}
        };
    }

    @Override
    public String name() {
        return name;
    }

    @Override
    public boolean persistent() {
        return false;
    }

    @Override
    public boolean isOpen() {
        return context != null;
    }

    @Override
    public void close() {
        context = null;
    }

    @Override
    public Position getPosition() {
        return position;
    }

    @Override
    public long approximateNumEntries() {
        return entries.size();
    }

    @Override
    public boolean setFlushListener(CacheFlushListener<byte[], byte[]> listener, boolean sendOldValues) {
        return false;
    }

    @Override
    public void clearCache() {}

    // The processors use none of the rest.

    @Override
    public byte[] putIfAbsent(byte[] key, byte[] value) {
        throw new UnsupportedOperationException();
    }

    @Override
    public void putAll(List<KeyValue<byte[], byte[]>> pairs) {
        throw new UnsupportedOperationException();
    }

    @Override
    public byte[] delete(byte[] key) {
        throw new UnsupportedOperationException();
    }

    @Override
    public KeyValueIterator<byte[], byte[]> range(byte[] from, byte[] to) {
        throw new UnsupportedOperationException();
    }

    /** Builds stores that always have a changelog, and never a record cache. */
    record Builder(String name) implements StoreBuilder<HashStore> {
        @Override
        public HashStore build() {
            return new HashStore(name);
        }

        @Override
        public boolean loggingEnabled() {
            return true;
        }

        @Override
        public Map<String, String> logConfig() {
            return Map.of();
        }

        @Override
        public Builder withCachingEnabled() {
            return this;
        }

        @Override
        public Builder withCachingDisabled() {
            return this;
        }

        @Override
        public Builder withLoggingEnabled(Map<String, String> config) {
            return this;
        }

        @Override
        public Builder withLoggingDisabled() {
            throw new UnsupportedOperationException();
        }
    }
}
