import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.math.BigInteger;
import java.nio.ByteOrder;
import java.util.Arrays;

/**
 * Works on a key's state as bytes, so that most events change a few of them in place and nothing is deserialized.
 *
 * <p>A bucket has one total for each lane, and no total is negative. Time is counted in steps, the longest unit that
 * divides every window and the emit interval. New buckets are one step wide, and so exact. Old neighbours merge for as
 * long as they hold at most 1% of what is newer, which keeps every window's error within 1% on any traffic. Tiers of
 * fixed widths would do that on even traffic only.
 *
 * <p>The bytes are a header that holds the newest bucket, a note that is the caller's own, and then the other buckets
 * from new to old. Each is varints: the steps between it and the one before, its width, and its totals.
 */
final class Buckets {
    private static final VarHandle LONG = MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
    private static final VarHandle CHAR = MethodHandles.byteArrayViewVarHandle(char[].class, ByteOrder.LITTLE_ENDIAN);
    private static final int DUE_MS = 0;
    private static final int DIGEST = 8;
    private static final int STEP = 16;
    private static final int TOTALS = 24;
    private static final int MAX_VARINT_BYTES = 10;
    private static final int ERROR_DIVISOR = 100;
    /** Merging rewrites the state, so it is tried only when the count of buckets reaches a multiple of this. */
    private static final int MERGE_EVERY = 32;
    private static final long ODD = 0x9e3779b97f4a7c15L;

    // The results of measure, by window and lane: what is certainly inside, and what lies across the window's start.
    final long[][] inside;
    final long[][] across;
    long nextChangeMs;

    /** Where the note starts. Its length is in the two bytes before. */
    final int noteAt;

    private final long[] windowsMs;
    private final int lanes;
    private final long stepMs;
    // The buckets that measure read, from new to old.
    private int count;
    private long[] starts = {};
    private long[] ends = {};
    private long[] totals = {};
    private byte[] scratch;
    /** The position of the next varint. */
    private int at;

    Buckets(long[] windowsMs, int lanes, long emitEveryMs) {
        this.windowsMs = windowsMs;
        this.lanes = lanes;
        inside = new long[windowsMs.length][lanes];
        across = new long[windowsMs.length][lanes];
        noteAt = TOTALS + Long.BYTES * lanes + Character.BYTES;
        stepMs = Arrays.stream(windowsMs).mapToObj(BigInteger::valueOf)
                .reduce(BigInteger.valueOf(emitEveryMs), BigInteger::gcd).longValue();
        makeRoom(MERGE_EVERY);
    }

    static long dueMs(byte[] state) {
        return get(state, DUE_MS);
    }

    static void setDueMs(byte[] state, long dueMs) {
        set(state, DUE_MS, dueMs);
    }

    /** Returns the state with a newest bucket for the time. A new key's state is null. */
    byte[] open(byte[] state, long timeMs) {
        long step = timeMs / stepMs;
        if (state == null) {
            state = new byte[noteAt];
        } else if (step > get(state, STEP)) {
            state = closeNewest(state, step);
        } else if (step < get(state, STEP)) {
            throw new IllegalArgumentException("an event is out of order");
        }
        set(state, STEP, step);
        return state;
    }

    /** Adds to the newest bucket. */
    static void add(byte[] state, int lane, long amount) {
        int field = TOTALS + Long.BYTES * lane;
        set(state, field, get(state, field) + amount);
    }

    int noteEnd(byte[] state) {
        return noteAt + (char) CHAR.get(state, noteAt - Character.BYTES);
    }

    /** Returns a state whose note lacks the bytes [from, to) and ends in more zeros. */
    byte[] editNote(byte[] state, int from, int to, int more) {
        int end = noteEnd(state);
        int newEnd = end - (to - from) + more;
        byte[] edited = new byte[newEnd + state.length - end];
        System.arraycopy(state, 0, edited, 0, from);
        System.arraycopy(state, to, edited, from, end - to);
        System.arraycopy(state, end, edited, newEnd, state.length - end);
        CHAR.set(edited, noteAt - Character.BYTES, (char) (newEnd - noteAt));
        return edited;
    }

    private byte[] closeNewest(byte[] state, long nextStep) {
        at = 0;
        writeVarint(nextStep - get(state, STEP) - 1);
        writeVarint(1);
        for (int field = TOTALS; field < TOTALS + Long.BYTES * lanes; field += Long.BYTES) {
            writeVarint(get(state, field));
            set(state, field, 0);
        }
        int body = noteEnd(state);
        byte[] longer = new byte[state.length + at];
        System.arraycopy(state, 0, longer, 0, body);
        System.arraycopy(scratch, 0, longer, body, at);
        System.arraycopy(state, body, longer, body + at, state.length - body);
        return longer;
    }

    /** Bounds each window that ends at a time. The error is within the limit if that is the end of a step. */
    void measure(byte[] state, long endMs) {
        read(state, (endMs - windowsMs[windowsMs.length - 1]) / stepMs);
        nextChangeMs = Long.MAX_VALUE;
        for (int w = 0, i = 0; w < windowsMs.length; w++) {
            long fromMs = endMs - windowsMs[w];
            for (int lane = 0; lane < lanes; lane++) {
                inside[w][lane] = w == 0 ? 0 : inside[w - 1][lane];
            }
            for (; i < count && starts[i] * stepMs >= fromMs; i++) {
                for (int lane = 0; lane < lanes; lane++) {
                    inside[w][lane] += totals[i * lanes + lane];
                }
            }
            boolean straddles = i < count && ends[i] * stepMs > fromMs;
            for (int lane = 0; lane < lanes; lane++) {
                across[w][lane] = straddles ? totals[i * lanes + lane] : 0;
            }
            if (straddles || i > 0) {
                nextChangeMs = Math.min(nextChangeMs, windowsMs[w] + stepMs * (straddles ? ends[i] : starts[i - 1] + 1));
            }
        }
    }

    /** Reports whether a row's figures differ from those of the last call for this key. Zeros are no news at first. */
    static boolean changed(byte[] state, long[] figures) {
        long digest = 0;
        for (long figure : figures) {
            digest = (digest ^ figure) * ODD;
            digest = (digest ^ digest >>> 31) * ODD;
            digest ^= digest >>> 32;
        }
        boolean changed = digest != get(state, DIGEST);
        set(state, DIGEST, digest);
        return changed;
    }

    /** Follows measure. It returns the state to keep, or null once all has expired. */
    byte[] prune(byte[] state) {
        if (count == 0) {
            return null;
        }
        if (count % MERGE_EVERY == 0) {
            return merge(state);
        }
        return at == state.length ? state : Arrays.copyOf(state, at);
    }

    /** Reads the buckets that end after from, and leaves at just past them. */
    private void read(byte[] state, long from) {
        long start = get(state, STEP);
        count = 0;
        if (start < from) {
            return;
        }
        starts[0] = start;
        ends[0] = start + 1;
        for (int lane = 0; lane < lanes; lane++) {
            totals[lane] = get(state, TOTALS + Long.BYTES * lane);
        }
        for (count = 1, at = noteEnd(state); at < state.length; count++) {
            int before = at;
            long end = start - readVarint(state);
            if (end <= from) {
                at = before;
                break;
            }
            if (count == starts.length) {
                makeRoom(2 * count);
            }
            ends[count] = end;
            starts[count] = start = end - readVarint(state);
            for (int lane = 0; lane < lanes; lane++) {
                totals[count * lanes + lane] = readVarint(state);
            }
        }
    }

    private void makeRoom(int buckets) {
        starts = Arrays.copyOf(starts, buckets);
        ends = Arrays.copyOf(ends, buckets);
        totals = Arrays.copyOf(totals, buckets * lanes);
        scratch = new byte[buckets * (2 + lanes) * MAX_VARINT_BYTES];
    }

    /** Adds up in place: the first bucket's totals become those of all that is newer than the bucket in hand. */
    private byte[] merge(byte[] state) {
        at = 0;
        for (int first = 1, next; first < count; first = next) {
            for (next = first + 1; next < count && fits(first, next); next++) {
                addTotals(first, next);
            }
            writeVarint(starts[first - 1] - ends[first]);
            writeVarint(ends[first] - starts[next - 1]);
            for (int lane = 0; lane < lanes; lane++) {
                writeVarint(totals[first * lanes + lane]);
            }
            addTotals(0, first);
        }
        int body = noteEnd(state);
        byte[] merged = Arrays.copyOf(state, body + at);
        System.arraycopy(scratch, 0, merged, body, at);
        return merged;
    }

    private boolean fits(int one, int other) {
        for (int lane = 0; lane < lanes; lane++) {
            if (totals[one * lanes + lane] + totals[other * lanes + lane] > totals[lane] / ERROR_DIVISOR) {
                return false;
            }
        }
        return true;
    }

    private void addTotals(int to, int from) {
        for (int lane = 0; lane < lanes; lane++) {
            totals[to * lanes + lane] += totals[from * lanes + lane];
        }
    }

    private void writeVarint(long value) {
        for (; value >= 0x80; value >>>= 7) {
            scratch[at++] = (byte) (value | 0x80);
        }
        scratch[at++] = (byte) value;
    }

    private long readVarint(byte[] state) {
        long value = 0;
        for (int shift = 0; ; shift += 7) {
            byte next = state[at++];
            value |= (next & 0x7fL) << shift;
            if (next >= 0) {
                return value;
            }
        }
    }

    static long get(byte[] state, int field) {
        return (long) LONG.get(state, field);
    }

    static void set(byte[] state, int field, long value) {
        LONG.set(state, field, value);
    }
}
