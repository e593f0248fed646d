# The pods start once the secrets ptpn-tls and ptpn-access exist: see docs/deployment.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ptpn
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: ptpn}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  # Time for Envoy to find a new pod before an old one goes.
  minReadySeconds: 10
  template:
    metadata:
      labels: {app.kubernetes.io/name: ptpn}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      # The server exits within 10 s of SIGTERM.
      terminationGracePeriodSeconds: 15
      automountServiceAccountToken: false
      # These would set PTPN_ variables of their own.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: ptpn}
      containers:
        - name: ptpn
          image: ptpn:0.3.0
          env:
            - name: PTPN_STORE
              valueFrom:
                secretKeyRef: {name: ptpn-access, key: store}
            - {name: PTPN_STORE_PASSWORD_FILE, value: /run/secrets/access/password}
            - {name: PTPN_TOKEN_FILE, value: /run/secrets/access/tokens}
            - {name: PTPN_TLS_CERT, value: /run/secrets/ptpn/tls.crt}
            - {name: PTPN_TLS_KEY, value: /run/secrets/ptpn/tls.key}
            - {name: PTPN_METRICS_LISTEN, value: "0.0.0.0:9464"}
            - {name: PTPN_WORKERS, value: "2"}
            # The autoscaler would take it for load.
            - {name: PTPN_LOOK_AHEAD, value: 0s}
            - {name: PTPN_JOB_MEMORY, value: 768MiB}
            - {name: PTPN_CACHE_MEMORY, value: 1024MiB}
            - {name: PTPN_REQUEST_MEMORY, value: 1024MiB}
          # (workers + 1) x job + cache + request = 4352Mi, and a margin.
          resources:
            requests: {cpu: "2", memory: 5120Mi}
            limits: {cpu: "2", memory: 5120Mi}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # The kubelet probes without TLS, so it asks the metrics port.
          startupProbe:
            grpc: {port: 9464, service: liveness}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            grpc: {port: 9464, service: ptpn.v1.PlannerService}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            grpc: {port: 9464, service: liveness}
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /run/secrets/ptpn, readOnly: true}
            # With the database's authority, which the store's URL names.
            - {name: access, mountPath: /run/secrets/access, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: ptpn-tls, defaultMode: 0440}
        - name: access
          secret: {secretName: ptpn-access, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: ptpn-replicas
spec:
  clusterIP: None
  # Envoy checks health itself, and must still find the replicas while the database is away.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ptpn}
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ptpn
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ptpn}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ptpn
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ptpn}
  minReplicas: 2
  # Each replica may hold 10 connections, and PostgreSQL allows 100 by default.
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
  behavior:
    # Removing a replica ends its searches and moves its plans to cold caches.
    scaleDown:
      stabilizationWindowSeconds: 900
