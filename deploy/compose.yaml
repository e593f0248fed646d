# Envoy, two replicas and PostgreSQL. Only Envoy has a port outside, and every call needs a token.
# It starts once deploy/secrets/ holds the five files below: see docs/deployment.md.
name: ptpn

services:
  envoy:
    image: envoyproxy/envoy:distroless-v1.40.0
    command: [--config-path, /etc/envoy/envoy.yaml]
    ports: ["8443:8443"]
    volumes: ["./envoy.yaml:/etc/envoy/envoy.yaml:ro"]
    secrets:
      - {source: certificate, target: /run/secrets/ptpn/tls.crt}
      - {source: key, target: /run/secrets/ptpn/tls.key}
      - {source: authority, target: /run/secrets/ptpn/ca.crt}
    networks: [outside, inside]
    depends_on: [ptpn-replicas]
    restart: unless-stopped

  ptpn-replicas:
    build: {context: .., dockerfile: deploy/Dockerfile}
    environment:
      PTPN_STORE: postgres://ptpn@postgres/ptpn
      PTPN_STORE_PASSWORD_FILE: /run/secrets/password
      PTPN_TLS_CERT: /run/secrets/certificate
      PTPN_TLS_KEY: /run/secrets/key
      PTPN_TOKEN_FILE: /run/secrets/tokens
      PTPN_METRICS_LISTEN: 0.0.0.0:9464
      PTPN_WORKERS: "2"
    secrets: [certificate, key, tokens, password]
    deploy:
      replicas: 2
      resources:
        # Three jobs, the cache and requests at their default budgets, and a margin.
        limits: {cpus: "2", memory: 5G}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 15s
    networks: [inside]
    depends_on:
      postgres: {condition: service_healthy}
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: ptpn
      POSTGRES_PASSWORD_FILE: /run/secrets/password
    secrets: [password]
    volumes: ["plans:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ptpn]
      interval: 2s
      retries: 30
    networks: [inside]
    restart: unless-stopped

networks:
  outside: {}
  inside: {internal: true}

volumes:
  plans: {}

secrets:
  authority: {file: secrets/ca.crt}
  certificate: {file: secrets/tls.crt}
  key: {file: secrets/tls.key}
  tokens: {file: secrets/tokens}
  password: {file: secrets/password}
