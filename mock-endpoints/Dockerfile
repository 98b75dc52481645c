# The test bed, built from source. The context is the repository's root:
#   docker build -f mock-endpoints/Dockerfile -t localhost/sluff-mock-endpoints .
FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN mock-endpoints/build-static.sh

FROM scratch
COPY --from=build /source/target/static/mock-endpoints /mock-endpoints
USER 65534:65534
EXPOSE 8110
HEALTHCHECK --interval=2s --timeout=5s --start-period=60s CMD ["/mock-endpoints", "health", "127.0.0.1:8110"]
ENTRYPOINT ["/mock-endpoints"]
CMD ["serve", "--listen", "0.0.0.0:8110"]
