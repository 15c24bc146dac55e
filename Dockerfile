FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo install --locked --path . --root /usr/local

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
COPY --from=build /usr/local/bin/partnergraph /usr/local/bin/
USER 65532:65532
ENV PARTNERGRAPH_LISTEN=0.0.0.0:4000
EXPOSE 4000
ENTRYPOINT ["partnergraph"]
CMD ["serve"]
