import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.StreamReadFeature;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Properties;
import java.util.concurrent.CountDownLatch;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** The hourly window and the HCPV estimate in Kafka Streams. Usage: Peer BROKERS IN OUT READINGS FOLDER */
public final class Peer extends ContextualProcessor<String, byte[], String, byte[]> {
  private static final JsonFactory JSON =
      JsonFactory.builder().enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER).build();
  private static final CountDownLatch DONE = new CountDownLatch(1);
  private static final long WARM_UP = 1_500_000;
  // One stream thread writes these.
  private static long total;
  private static long seen;
  private static double warmCpu;
  private static String lastStamp = "";
  private static long lastTime;

  /** For each plant: last time, weighed until, four last values and four sums. */
  private KeyValueStore<String, byte[]> hours;

  @Override
  public void init(ProcessorContext<String, byte[]> context) {
    super.init(context);
    hours = context.getStateStore("hours");
  }

  @Override
  public void process(Record<String, byte[]> record) {
    double[] values = {Double.NaN, Double.NaN, Double.NaN, Double.NaN};
    boolean isHcpv = false;
    try (JsonParser parser = JSON.createParser(record.value())) {
      parser.nextToken();
      for (String key; (key = parser.nextFieldName()) != null; ) {
        parser.nextToken();
        isHcpv |= key.equals("dni");
        switch (key) {
          case "time" -> readTime(parser.getText());
          case "poa_global", "dni" -> values[0] = Math.max(0, parser.getDoubleValue());
          case "temp_air" -> values[1] = parser.getDoubleValue();
          case "wind_speed" -> values[2] = Math.max(0, parser.getDoubleValue());
          case "temp_module", "temp_heatsink" -> values[3] = parser.getDoubleValue();
          default -> parser.skipChildren();
        }
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    if (isHcpv) {
      double cell = values[3] + 0.0104 * values[0];
      double power = 0.28 * values[0] * (1 - 0.0016 * (cell - 25));
      emit(record, lastTime, "\"temp_cell\":" + cell + ",\"power_dni_temp\":" + power);
    } else {
      addToHour(record, lastTime, values);
    }
    if (++seen == WARM_UP) {
      warmCpu = cpu();
    } else if (seen == total) {
      warmCpu = cpu() - warmCpu;
      DONE.countDown();
    }
  }

  private static void readTime(String stamp) {
    if (!stamp.equals(lastStamp)) {
      lastStamp = stamp;
      lastTime = Instant.parse(stamp).getEpochSecond();
    }
  }

  private void addToHour(Record<String, byte[]> record, long time, double[] values) {
    byte[] stored = hours.get(record.key());
    double until = time / 3600 * 3600;
    double[] sums = new double[4];
    if (stored != null) {
      ByteBuffer old = ByteBuffer.wrap(stored);
      long hour = old.getLong(0) / 3600 * 3600;
      boolean closes = time >= hour + 3600;
      double edge = closes ? hour + 3600 : (old.getLong(0) + time) / 2.0;
      for (int i = 0; i < 4; i++) {
        sums[i] = old.getDouble(48 + 8 * i) + old.getDouble(16 + 8 * i) * (edge - old.getDouble(8)) / 3600;
      }
      if (closes) {
        double estimate = sums[1] + 0.81 * sums[0] / 32 - 1.71 * (sums[2] - 1);
        emit(record, hour, "\"irradiation\":" + sums[0] + ",\"temp_module\":" + sums[3] + ",\"temp_noct_2p\":" + estimate);
        sums = new double[4];
      } else {
        until = edge;
      }
    }
    ByteBuffer fresh = ByteBuffer.allocate(80).putLong(time).putDouble(until);
    for (int i = 0; i < 8; i++) {
      fresh.putDouble(i < 4 ? values[i] : sums[i - 4]);
    }
    hours.put(record.key(), fresh.array());
  }

  private void emit(Record<String, byte[]> record, long time, String fields) {
    String json = "{\"plant\":\"" + record.key() + "\",\"at\":" + time + "," + fields + "}";
    context().forward(record.withValue(json.getBytes(StandardCharsets.UTF_8)));
  }

  private static double cpu() {
    return ProcessHandle.current().info().totalCpuDuration().orElseThrow().toMillis() / 1e3;
  }

  public static void main(String[] arguments) throws IOException, InterruptedException {
    total = Long.parseLong(arguments[3]);
    Properties settings = new Properties();
    settings.put("bootstrap.servers", arguments[0]);
    settings.put("application.id", arguments[2] + "-app");
    settings.put("state.dir", arguments[4] + "/streams");
    settings.put("processing.guarantee", "exactly_once_v2");
    settings.put("commit.interval.ms", "500");
    settings.put("enable.metrics.push", "false");
    settings.put("producer.compression.type", "lz4");
    settings.put("producer.batch.size", "131072");
    var store = Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore("hours"), Serdes.String(), Serdes.ByteArray());
    Topology topology =
        new Topology()
            .addSource("in", Serdes.String().deserializer(), Serdes.ByteArray().deserializer(), arguments[1])
            .addProcessor("models", Peer::new, "in")
            .addStateStore(store.withCachingEnabled(), "models")
            .addSink("out", arguments[2], Serdes.String().serializer(), Serdes.ByteArray().serializer(), "models");
    try (KafkaStreams streams = new KafkaStreams(topology, settings)) {
      streams.start();
      DONE.await();
    }
    Files.writeString(Path.of(arguments[4], "warm.json"), "{\"cpu\":" + warmCpu + ",\"readings\":" + (total - WARM_UP) + "}");
  }
}
