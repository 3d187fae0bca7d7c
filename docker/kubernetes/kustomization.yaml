# Name your image below and make the secret as docs/scaling.md shows, then: kubectl apply -k docker/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [api.yaml, worker.yaml, autoscaler.yaml]
images:
  - name: meshwright
    newName: example.com/meshwright
    newTag: 0.1.0
