# From the repository's root: docker build -f deploy/Dockerfile -t ptpn:0.3.0 .
FROM rust:1.95-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --profile dist --locked --bin ptpn && strip target/dist/ptpn && mkdir /data

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/dist/ptpn /usr/local/bin/ptpn
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
WORKDIR /data
# The server refuses to start on this address until it is given TLS and a way to authenticate.
ENV PTPN_LISTEN=0.0.0.0:50051 PTPN_LOG_FORMAT=json
EXPOSE 50051
ENTRYPOINT ["ptpn"]
CMD ["serve"]
