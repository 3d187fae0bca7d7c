# Scales the workers by the depth of the queue. It needs KEDA (https://keda.sh) in the cluster, and a
# database URL with a host name that KEDA's own namespace can resolve.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: meshwright-worker
spec:
  scaleTargetRef:
    name: meshwright-worker
  minReplicaCount: 1
  # As many as fit in PostgreSQL's default of 100 connections: each takes 4, and each API node 7.
  # In a rollout each counts twice, since the old pod drains beside the new. For more, raise max_connections first.
  maxReplicaCount: 8
  triggers:
    - type: postgresql
      metadata:
        connectionFromEnv: MESHWRIGHT_DATABASE_URL
        # Running jobs count too, or busy workers would be removed as soon as the queue is empty.
        query: SELECT count(*) FROM jobs WHERE status IN ('queued', 'running')
        # Per pod: two jobs running and two waiting.
        targetQueryValue: "4"
