FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target,sharing=locked \
    cargo build --release --locked --bin remotesql \
    && image/rootfs.sh target/release/remotesql /rootfs

FROM scratch
COPY --from=build /rootfs/ /
# A number, since the kubelet cannot check runAsNonRoot against a name.
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/remotesql"]
CMD ["operator"]
