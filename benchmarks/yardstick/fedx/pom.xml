<!-- RDF4J's FedX, for Fedx.java. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>sluff</groupId>
  <artifactId>fedx</artifactId>
  <version>1</version>
  <properties>
    <rdf4j>5.1.2</rdf4j>
  </properties>
  <dependencies>
    <dependency>
      <groupId>org.eclipse.rdf4j</groupId>
      <artifactId>rdf4j-tools-federation</artifactId>
      <version>${rdf4j}</version>
    </dependency>
    <dependency>
      <groupId>org.eclipse.rdf4j</groupId>
      <artifactId>rdf4j-queryresultio-sparqljson</artifactId>
      <version>${rdf4j}</version>
    </dependency>
  </dependencies>
</project>
