import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.eclipse.rdf4j.federated.FedXConfig;
import org.eclipse.rdf4j.federated.FedXFactory;
import org.eclipse.rdf4j.query.resultio.sparqljson.SPARQLResultsJSONWriter;
import org.eclipse.rdf4j.repository.Repository;
import org.eclipse.rdf4j.repository.RepositoryConnection;

/** {@code Fedx QUERY_FILE URL...} prints FedX's answer to a SELECT query as SPARQL JSON. */
public final class Fedx {
    private Fedx() {}

    public static void main(String[] arguments) {
        int status = 0;
        try {
            answer(Path.of(arguments[0]), List.of(arguments).subList(1, arguments.length));
        } catch (IOException | RuntimeException error) {
            error.printStackTrace();
            status = 1;
        }
        System.out.flush();
        // FedX's worker threads would keep the process alive.
        Runtime.getRuntime().halt(status);
    }

    private static void answer(Path query, List<String> endpoints) throws IOException {
        // The yardstick sets the time limit. All else is as FedX comes.
        FedXConfig config = new FedXConfig().withEnforceMaxQueryTime(0);
        Repository federation = FedXFactory.newFederation().withSparqlEndpoints(endpoints).withConfig(config).create();
        try (RepositoryConnection connection = federation.getConnection()) {
            connection.prepareTupleQuery(Files.readString(query)).evaluate(new SPARQLResultsJSONWriter(System.out));
        }
    }
}
