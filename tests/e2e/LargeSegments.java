import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** A broker's policy like those of hosted Kafka: no segments under 50 MiB, and few partitions. */
public class LargeSegments implements CreateTopicPolicy {
    @Override
    public void validate(RequestMetadata topic) {
        if (Long.parseLong(topic.configs().getOrDefault("segment.bytes", "104857600")) < 52428800) {
            throw new PolicyViolationException("segment.bytes is too small");
        }
        if (topic.numPartitions() != null && topic.numPartitions() > 8) {
            throw new PolicyViolationException("too many partitions");
        }
    }

    @Override
    public void configure(Map<String, ?> settings) {}

    @Override
    public void close() {}
}
