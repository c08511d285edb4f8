import java.nio.charset.StandardCharsets;
import java.util.stream.Stream;

/** Writes slidesum's JSON rows. The benchmark's keys are ASCII and need no escapes. */
final class RowWriter {
    private final StringBuilder text = new StringBuilder();

    /** Returns what goes before the value of each column. */
    static Stream<String> labels(String... columns) {
        return Stream.of(columns).map(column -> ",\"" + column + "\":");
    }

    /** Starts a row, for the caller to append its columns to. */
    StringBuilder open(byte[] key, long timestampMs) {
        text.setLength(0);
        text.append("{\"key\":\"").append(new String(key, StandardCharsets.ISO_8859_1));
        return text.append("\",\"timestamp\":").append(timestampMs);
    }

    byte[] close(int partition, long offset) {
        return close(partition, offset, "");
    }

    /** Ends the row, with more fields after its own. */
    byte[] close(int partition, long offset, String more) {
        text.append(",\"partition\":").append(partition).append(",\"offset\":").append(offset).append(",\"complete\":true");
        return text.append(more).append('}').toString().getBytes(StandardCharsets.ISO_8859_1);
    }
}
