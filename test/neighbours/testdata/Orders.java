// Usage: Orders BROKERS TOPIC REGISTRY_URL
// Sends three orders of one customer through Apicurio's Avro serializer with its defaults, which name schemas in headers.

import io.apicurio.registry.serde.avro.AvroKafkaSerializer;
import java.util.Map;
import org.apache.avro.Schema;
import org.apache.avro.SchemaBuilder;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;

public class Orders {
  public static void main(String[] args) throws Exception {
    Schema customer = SchemaBuilder.record("Customer").fields().requiredInt("id").endRecord();
    Schema order = SchemaBuilder.record("Order").fields().requiredLong("value").endRecord();
    Map<String, Object> settings = Map.of(
        "bootstrap.servers", args[0],
        "key.serializer", AvroKafkaSerializer.class,
        "value.serializer", AvroKafkaSerializer.class,
        "apicurio.registry.url", args[2],
        "apicurio.registry.auto-register", "true");
    try (KafkaProducer<Object, Object> producer = new KafkaProducer<>(settings)) {
      // Avro writes 0 as the byte that starts a frame, and 26 as the digit 4.
      for (long value : new long[] {0, 26, 100}) {
        Object key = new GenericRecordBuilder(customer).set("id", 7).build();
        producer.send(new ProducerRecord<>(args[1], key, new GenericRecordBuilder(order).set("value", value).build())).get();
      }
    }
    System.exit(0);
  }
}
