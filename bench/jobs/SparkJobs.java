import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.Serializable;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import scala.Tuple2;

/** The jobs on Spark's JVM RDD API. */
public class SparkJobs {
  public static class Event {
    @JsonProperty long id;
    @JsonProperty String user;
    @JsonProperty String kind;
    @JsonProperty long cents;
  }

  static final ObjectReader EVENTS = new ObjectMapper().readerFor(Event.class);
  static JavaSparkContext sc;
  static Double workMs;

  static Object wordCount(String path) {
    Comparator<Tuple2<String, Integer>> byCount =
        (Comparator<Tuple2<String, Integer>> & Serializable) (a, b) -> a._2() - b._2();
    return sc.textFile(path)
        .flatMap(line -> Arrays.asList(line.split(" ")).iterator())
        .mapToPair(word -> new Tuple2<>(word, 1))
        .reduceByKey(Integer::sum)
        .top(10, byCount)
        .stream()
        .map(pair -> List.of(pair._1(), pair._2()))
        .toList();
  }

  static Object groupSum(String path) {
    return sc.textFile(path)
        .map(line -> EVENTS.<Event>readValue(line))
        .mapToPair(event -> new Tuple2<>(event.user, event.cents))
        .reduceByKey(Long::sum)
        .map(pair -> pair._1().length() * pair._2())
        .reduce(Long::sum);
  }

  static Object join(String ordersPath, String usersPath) {
    JavaPairRDD<Integer, Integer> orders = sc.textFile(ordersPath)
        .map(line -> line.split(","))
        .mapToPair(row -> new Tuple2<>(Integer.parseInt(row[0]), Integer.parseInt(row[1])));
    JavaPairRDD<Integer, String> users = sc.textFile(usersPath)
        .map(line -> line.split(","))
        .mapToPair(row -> new Tuple2<>(Integer.parseInt(row[0]), row[1]));
    return orders.join(users).map(pair -> (long) pair._2()._1() * pair._2()._2().length()).reduce(Long::sum);
  }

  static Object sort(String path, String outputDir) {
    JavaRDD<String> lines = sc.textFile(path);
    lines.sortBy(line -> line.substring(0, 10), true, lines.getNumPartitions()).saveAsTextFile(outputDir);
    return null;
  }

  static int nearest(double[] point, double[][] centres) {
    int best = 0;
    double least = Double.POSITIVE_INFINITY;
    for (int at = 0; at < centres.length; at++) {
      double distance = 0;
      for (int axis = 0; axis < point.length; axis++) {
        double gap = point[axis] - centres[at][axis];
        distance += gap * gap;
      }
      if (distance < least) {
        best = at;
        least = distance;
      }
    }
    return best;
  }

  static Object kMeans(String path) {
    JavaRDD<double[]> points = sc.textFile(path)
        .map(line -> Arrays.stream(line.split(",")).mapToDouble(Double::parseDouble).toArray())
        .cache();
    double[][] centres = points.take(10).toArray(new double[0][]);
    for (int round = 0; round < 10; round++) {
      // A cached point is shared with later rounds, so sums go into new arrays.
      points.mapToPair(point -> new Tuple2<>(nearest(point, centres), new Tuple2<>(point, 1)))
          .reduceByKey((a, b) -> {
            double[] sums = new double[a._1().length];
            for (int axis = 0; axis < sums.length; axis++) sums[axis] = a._1()[axis] + b._1()[axis];
            return new Tuple2<>(sums, a._2() + b._2());
          })
          .collectAsMap()
          .forEach((at, total) -> centres[at] = Arrays.stream(total._1()).map(sum -> sum / total._2()).toArray());
    }
    return Arrays.stream(centres)
        .map(centre -> Arrays.stream(centre).mapToLong(x -> (long) Math.floor(x * 100)).toArray())
        .toList();
  }

  static Object oneTask() {
    int factor = 2;
    return sc.parallelize(List.of(1, 2, 3), 1).map(x -> x * factor).reduce(Integer::sum);
  }

  static Object warmJob() {
    double[] times = new double[60];
    Object answer = null;
    for (int job = 0; job < times.length; job++) {
      long start = System.nanoTime();
      answer = oneTask();
      times[job] = (System.nanoTime() - start) / 1e6;
    }
    workMs = Arrays.stream(times).skip(20).sorted().toArray()[20];
    return answer;
  }

  static Object tasks(int count) {
    return sc.parallelize(IntStream.range(0, count).boxed().toList(), count).map(x -> x + 1).reduce(Integer::sum);
  }

  public static void main(String[] args) throws Exception {
    sc = new JavaSparkContext(new SparkConf().setMaster("local[2]").setAppName("bench")
        .set("spark.ui.enabled", "false")
        .set("spark.driver.host", "127.0.0.1")
        .set("spark.serializer", "org.apache.spark.serializer.KryoSerializer"));
    sc.setLogLevel("ERROR");
    long start = System.nanoTime();
    Map<String, Object> result = new LinkedHashMap<>();
    Object answer = switch (args[0]) {
      case "wordCount" -> wordCount(args[1]);
      case "groupSum" -> groupSum(args[1]);
      case "join" -> join(args[1], args[2]);
      case "sort" -> sort(args[1], args[2]);
      case "kMeans" -> kMeans(args[1]);
      case "oneTask" -> oneTask();
      case "warmJob" -> warmJob();
      case "tasks" -> tasks(Integer.parseInt(args[1]));
      default -> throw new IllegalArgumentException("There is no job " + args[0]);
    };
    result.put("answer", answer);
    result.put("workMs", workMs != null ? workMs : (System.nanoTime() - start) / 1e6);
    sc.stop();
    System.out.println(new ObjectMapper().writeValueAsString(result));
  }
}
