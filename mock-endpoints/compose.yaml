# The test bed: five hosts of one bibliography, and a web of documents. See docs/containers.md.
#   docker compose -f mock-endpoints/compose.yaml up --build --wait
name: sluff-test-bed

# The health check is the image's: some compose tools run their own through a shell, which the image lacks.
x-service: &service
  image: localhost/sluff-mock-endpoints
  pull_policy: never
  user: "65534:65534"
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]

services:
  # A and B cooperate, C is plain, D is slow and E is flaky. Clients reach A and B by the published ports, and their peers by name.
  a:
    <<: *service
    build:
      context: ..
      dockerfile: mock-endpoints/Dockerfile
    ports: ["127.0.0.1:8101:8110"]
    command: >-
      serve --listen 0.0.0.0:8110 --host A --papers ${PAPERS:-10000} --gzip
      --cooperate --public-url http://a:8110/sparql --peer http://b:8110/sparql
  b:
    <<: *service
    ports: ["127.0.0.1:8102:8110"]
    command: >-
      serve --listen 0.0.0.0:8110 --host B --papers ${PAPERS:-10000} --gzip
      --cooperate --public-url http://b:8110/sparql --peer http://a:8110/sparql
  c:
    <<: *service
    ports: ["127.0.0.1:8103:8110"]
    command: serve --listen 0.0.0.0:8110 --host C --papers ${PAPERS:-10000} --gzip
  d:
    <<: *service
    ports: ["127.0.0.1:8104:8110"]
    command: serve --listen 0.0.0.0:8110 --host D --papers ${PAPERS:-10000} --profile slow
  e:
    <<: *service
    ports: ["127.0.0.1:8105:8110"]
    command: serve --listen 0.0.0.0:8110 --host E --papers ${PAPERS:-10000} --profile flaky
  # Its IRIs hold its port, so that is the same inside and out.
  web:
    <<: *service
    ports: ["127.0.0.1:8110:8110", "127.0.0.1:8111:8111"]
    command: web --listen 0.0.0.0:8110
