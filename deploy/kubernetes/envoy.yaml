# The config map ptpn-envoy is made from deploy/envoy.yaml: see docs/deployment.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ptpn-envoy
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: ptpn-envoy}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ptpn-envoy}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: envoy
          image: envoyproxy/envoy:distroless-v1.40.0
          args: [--config-path, /etc/envoy/envoy.yaml, --concurrency, "2", --disable-hot-restart]
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 512Mi}
          ports:
            - {name: grpc, containerPort: 8443}
          readinessProbe:
            tcpSocket: {port: grpc}
          lifecycle:
            # Time for the Service to stop sending new connections here.
            preStop:
              sleep: {seconds: 10}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/envoy, readOnly: true}
            - {name: tls, mountPath: /run/secrets/ptpn, readOnly: true}
      volumes:
        - name: config
          configMap: {name: ptpn-envoy}
        - name: tls
          secret: {secretName: ptpn-tls, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: ptpn
spec:
  selector: {app.kubernetes.io/name: ptpn-envoy}
  ports:
    - {name: grpc, port: 8443}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ptpn-envoy
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ptpn-envoy}
