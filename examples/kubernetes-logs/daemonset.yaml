# kubectl create namespace logging
# kubectl -n logging create configmap charmwire --from-file=config.alloy
# kubectl -n logging apply -f daemonset.yaml
apiVersion: v1
kind: ServiceAccount
metadata: { name: charmwire }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: charmwire }
rules:
  - { apiGroups: [""], resources: [pods], verbs: [list, watch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: charmwire }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: charmwire }
subjects:
  - { kind: ServiceAccount, name: charmwire, namespace: logging }
---
apiVersion: apps/v1
kind: DaemonSet
metadata: { name: charmwire }
spec:
  selector:
    matchLabels: { app: charmwire }
  template:
    metadata:
      labels: { app: charmwire }
    spec:
      serviceAccountName: charmwire
      tolerations:
        - operator: Exists
      containers:
        - name: agent
          # Your own image: Node 20.19 or later, with this package installed globally.
          image: charmwire
          command: [charmwire, run, /etc/charmwire, --storage.path=/var/lib/charmwire]
          args: ["--server.http.listen-addr=:12345"]
          env:
            - { name: CLUSTER_NAME, value: production }
            - { name: NODE_NAME, valueFrom: { fieldRef: { fieldPath: spec.nodeName } } }
          readinessProbe:
            httpGet: { path: /-/ready, port: 12345 }
          resources:
            requests: { cpu: 50m, memory: 100Mi }
            limits: { memory: 256Mi }
          volumeMounts:
            - { name: config, mountPath: /etc/charmwire }
            - { name: storage, mountPath: /var/lib/charmwire }
            - { name: logs, mountPath: /var/log, readOnly: true }
            - { name: docker, mountPath: /var/lib/docker/containers, readOnly: true }
      volumes:
        - { name: config, configMap: { name: charmwire } }
        - { name: storage, hostPath: { path: /var/lib/charmwire, type: DirectoryOrCreate } }
        - { name: logs, hostPath: { path: /var/log } }
        - { name: docker, hostPath: { path: /var/lib/docker/containers, type: DirectoryOrCreate } }
