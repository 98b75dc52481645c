import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import org.eclipse.rdf4j.common.transaction.IsolationLevels;
import org.eclipse.rdf4j.query.BooleanQuery;
import org.eclipse.rdf4j.query.MalformedQueryException;
import org.eclipse.rdf4j.query.Query;
import org.eclipse.rdf4j.query.QueryInterruptedException;
import org.eclipse.rdf4j.query.QueryResults;
import org.eclipse.rdf4j.query.TupleQuery;
import org.eclipse.rdf4j.query.TupleQueryResult;
import org.eclipse.rdf4j.query.resultio.sparqljson.SPARQLBooleanJSONWriter;
import org.eclipse.rdf4j.query.resultio.sparqljson.SPARQLResultsJSONWriter;
import org.eclipse.rdf4j.repository.Repository;
import org.eclipse.rdf4j.repository.RepositoryConnection;
import org.eclipse.rdf4j.repository.sail.SailRepository;
import org.eclipse.rdf4j.rio.RDFFormat;
import org.eclipse.rdf4j.sail.memory.MemoryStore;

/** RDF4J's store, parser, optimiser and result writer behind the SPARQL protocol, with a repository at each path. */
final class Rdf4jServer {
    private static final int LIMIT_SECONDS = 60;
    private static final Map<String, Repository> REPOSITORIES = new ConcurrentHashMap<>();

    private Rdf4jServer() {}

    public static void main(String[] arguments) throws IOException {
        System.setProperty("sun.net.httpserver.nodelay", "true");
        var address = new InetSocketAddress(InetAddress.getLoopbackAddress(), Integer.parseInt(arguments[0]));
        HttpServer server = HttpServer.create(address, 512);
        server.createContext("/", Rdf4jServer::handle);
        server.setExecutor(Executors.newCachedThreadPool());
        server.start();
    }

    private static void handle(HttpExchange exchange) throws IOException {
        String path = exchange.getRequestURI().getPath();
        Repository repository = REPOSITORIES.computeIfAbsent(path, name -> new SailRepository(new MemoryStore()));
        try (RepositoryConnection connection = repository.getConnection()) {
            if ("application/n-triples".equals(exchange.getRequestHeaders().getFirst("Content-Type"))) {
                connection.begin(IsolationLevels.NONE);
                connection.add(exchange.getRequestBody(), RDFFormat.NTRIPLES);
                connection.commit();
                say(exchange, 200, "Loaded");
                return;
            }
            Map<String, String> parameters = parameters(exchange);
            if (parameters.containsKey("update")) {
                connection.prepareUpdate(parameters.get("update")).execute();
                say(exchange, 200, "Updated");
            } else if (parameters.containsKey("query")) {
                answer(exchange, connection.prepareQuery(parameters.get("query")));
            } else {
                say(exchange, 400, "Missing parameter: query");
            }
        } catch (MalformedQueryException error) {
            say(exchange, 400, "MALFORMED QUERY: " + error.getMessage());
        } catch (QueryInterruptedException error) {
            say(exchange, 503, "Query evaluation took too long");
        } catch (RuntimeException error) {
            say(exchange, 500, "Query evaluation error: " + error);
        } finally {
            exchange.close();
        }
    }

    private static void answer(HttpExchange exchange, Query query) throws IOException {
        query.setMaxExecutionTime(LIMIT_SECONDS);
        if (query instanceof BooleanQuery ask) {
            boolean holds = ask.evaluate();
            try (OutputStream body = startResults(exchange)) {
                new SPARQLBooleanJSONWriter(body).handleBoolean(holds);
            }
        } else {
            try (TupleQueryResult rows = ((TupleQuery) query).evaluate()) {
                // An error before the first row can still change the status.
                rows.hasNext();
                try (OutputStream body = startResults(exchange)) {
                    QueryResults.report(rows, new SPARQLResultsJSONWriter(body));
                }
            }
        }
    }

    private static OutputStream startResults(HttpExchange exchange) throws IOException {
        exchange.getResponseHeaders().set("Content-Type", "application/sparql-results+json");
        exchange.sendResponseHeaders(200, 0);
        return new BufferedOutputStream(exchange.getResponseBody());
    }

    private static Map<String, String> parameters(HttpExchange exchange) throws IOException {
        String form = new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8);
        Map<String, String> parameters = new HashMap<>();
        for (String pair : (exchange.getRequestURI().getRawQuery() + "&" + form).split("&")) {
            String[] parts = pair.split("=", 2);
            if (parts.length == 2) {
                parameters.put(parts[0], URLDecoder.decode(parts[1], StandardCharsets.UTF_8));
            }
        }
        return parameters;
    }

    /** Once results have begun they just stop, as they do in RDF4J's own server. */
    private static void say(HttpExchange exchange, int status, String message) throws IOException {
        if (exchange.getResponseCode() < 0) {
            byte[] body = message.getBytes(StandardCharsets.UTF_8);
            exchange.sendResponseHeaders(status, body.length);
            exchange.getResponseBody().write(body);
        }
    }
}
