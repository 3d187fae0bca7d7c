# The workers, two jobs to a pod. autoscaler.yaml sets their number.
#
# Here VK_DRIVER_FILES switches Vulkan off, so that jobs with renderer=gpu are not rendered in software.
# For GPU workers, apply a copy under another name and label: without that variable, with
# `nvidia.com/gpu: 1` among the limits, and with `runtimeClassName: nvidia` unless that is the default.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: meshwright-worker
spec:
  strategy:
    rollingUpdate: { maxSurge: 1 }
  selector:
    matchLabels: { app: meshwright-worker }
  template:
    metadata:
      labels: { app: meshwright-worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 310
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
          args: [worker, --workers, "2"]
          env:
            # A pod that is scaled away finishes its jobs, if they take less than this.
            - { name: MESHWRIGHT_DRAIN_SECONDS, value: "300" }
            - { name: MESHWRIGHT_DATABASE_CONNECTIONS, value: "3" }
            - { name: VK_DRIVER_FILES, value: none }
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { memory: 4Gi }
