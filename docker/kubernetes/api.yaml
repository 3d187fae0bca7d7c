# The API nodes. Put an Ingress with TLS in front of the Service.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: meshwright-api
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels: { app: meshwright-api }
  template:
    metadata:
      labels: { app: meshwright-api }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      volumes:
        - { name: scratch, emptyDir: {} }
      containers:
        - name: meshwright
          image: meshwright
          envFrom:
            - secretRef: { name: meshwright }
          volumeMounts:
            - { name: scratch, mountPath: /data, subPath: data }
            - { name: scratch, mountPath: /tmp, subPath: tmp }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          args: [serve, --workers, "0"]
          env:
            # Requests go on arriving after SIGTERM, until every proxy has heard that the pod is leaving.
            - { name: MESHWRIGHT_SHUTDOWN_DELAY_SECONDS, value: "10" }
            - { name: MESHWRIGHT_DATABASE_CONNECTIONS, value: "6" }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            # An outage of the storage would take all pods out at once, and status polls with them.
            httpGet: { path: "/readyz?exclude=storage", port: http }
            timeoutSeconds: 6
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 6
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 2Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: meshwright
spec:
  selector: { app: meshwright-api }
  ports:
    - { name: http, port: 8080, targetPort: http }
