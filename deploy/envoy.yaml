# Envoy in front of the replicas, for both Compose and Kubernetes. It passes each client's token on;
# the replicas check it.
static_resources:
  listeners:
    - name: clients
      address:
        socket_address: {address: 0.0.0.0, port_value: 8443}
      filter_chains:
        - transport_socket:
            name: envoy.transport_sockets.tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
              common_tls_context:
                alpn_protocols: [h2]
                tls_certificates:
                  - certificate_chain: {filename: /run/secrets/ptpn/tls.crt}
                    private_key: {filename: /run/secrets/ptpn/tls.key}
          filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: ptpn
                codec_type: HTTP2
                # A search may be silent for hours. The replicas enforce time limits and deadlines.
                stream_idle_timeout: 0s
                http2_protocol_options:
                  connection_keepalive: {interval: 20s, timeout: 20s}
                route_config:
                  virtual_hosts:
                    - name: ptpn
                      domains: ["*"]
                      routes:
                        - match: {prefix: /, grpc: {}}
                          route:
                            cluster: replicas
                            timeout: 0s
                            # A call without the header goes to any replica.
                            hash_policy:
                              - header: {header_name: ptpn-plan-id}
                            # Only calls that have had no answer yet, and fit Envoy's buffer of 1 MiB.
                            # `reset` takes in those that a replica had received: all are safe to repeat.
                            retry_policy:
                              retry_on: connect-failure,refused-stream,reset,unavailable
                              num_retries: 2
                              retry_host_predicate:
                                - name: envoy.retry_host_predicates.previous_hosts
                                  typed_config:
                                    "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                              host_selection_retry_max_attempts: 10
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: replicas
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      ignore_health_on_host_removal: true
      connect_timeout: 1s
      load_assignment:
        cluster_name: replicas
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: ptpn-replicas, port_value: 50051}
      lb_policy: RING_HASH
      common_lb_config:
        # With the database away no replica is ready, yet all still answer from their caches.
        healthy_panic_threshold: {value: 1}
      circuit_breakers:
        thresholds:
          - {max_requests: 65536, max_pending_requests: 65536, max_retries: 1024}
      health_checks:
        - grpc_health_check: {service_name: ptpn.v1.PlannerService}
          interval: 1s
          no_traffic_interval: 1s
          timeout: 2s
          unhealthy_threshold: 2
          healthy_threshold: 1
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              connection_keepalive: {interval: 20s, timeout: 20s}
      transport_socket:
        name: envoy.transport_sockets.tls
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext
          sni: ptpn-replicas
          common_tls_context:
            alpn_protocols: [h2]
            validation_context:
              trusted_ca: {filename: /run/secrets/ptpn/ca.crt}
              match_typed_subject_alt_names:
                - {san_type: DNS, matcher: {exact: ptpn-replicas}}
