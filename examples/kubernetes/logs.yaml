# Pod logs: one agent on each node reads that node's files. A pod opts out with the annotation charmwire/logs: "false".
# Build the image from the Dockerfile beside this file, and set LOKI_URL below.
apiVersion: v1
kind: ServiceAccount
metadata: { name: charmwire-logs, namespace: default }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: charmwire-logs }
rules:
  - { apiGroups: [""], resources: [pods], verbs: [list, watch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: charmwire-logs }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: charmwire-logs }
subjects: [{ kind: ServiceAccount, name: charmwire-logs, namespace: default }]
---
apiVersion: v1
kind: ConfigMap
metadata: { name: charmwire-logs, namespace: default }
data:
  config.alloy: |
    discovery.kubernetes "pods" {
      role = "pod"
      selectors {
        role  = "pod"
        field = "spec.nodeName=" + sys.env("NODE_NAME")
      }
    }

    discovery.relabel "pods" {
      targets = discovery.kubernetes.pods.targets
      rule {
        action        = "drop"
        source_labels = ["__meta_kubernetes_pod_annotation_charmwire_logs"]
        regex         = "false"
      }
      rule {
        action = "labelmap"
        regex  = "__meta_kubernetes_(namespace)"
      }
      rule {
        source_labels = ["__meta_kubernetes_pod_name"]
        target_label  = "pod"
      }
      rule {
        source_labels = ["__meta_kubernetes_pod_container_name"]
        target_label  = "container"
      }
      rule {
        source_labels = ["namespace", "pod", "__meta_kubernetes_pod_uid", "container"]
        regex         = "(.*);(.*);(.*);(.*)"
        replacement   = "/var/log/pods/${1}_${2}_${3}/${4}/*.log"
        target_label  = "__path__"
      }
    }

    local.file_match "pods" {
      path_targets = discovery.relabel.pods.output
    }

    loki.source.file "pods" {
      targets    = local.file_match.pods.targets
      forward_to = [loki.process.pods.receiver]
    }

    loki.process "pods" {
      stage.cri { }
      forward_to = [loki.write.default.receiver]
    }

    loki.write "default" {
      endpoint {
        url = sys.env("LOKI_URL")
      }
    }
---
apiVersion: apps/v1
kind: DaemonSet
metadata: { name: charmwire-logs, namespace: default }
spec:
  selector: { matchLabels: { app: charmwire-logs } }
  template:
    metadata: { labels: { app: charmwire-logs } }
    spec:
      serviceAccountName: charmwire-logs
      tolerations: [{ operator: Exists }]
      containers:
        - name: agent
          image: charmwire:local
          args: [run, /etc/charmwire/config.alloy, --storage.path=/var/lib/charmwire, --server.http.listen-addr=:12345]
          env:
            - { name: LOKI_URL, value: "http://loki:3100/loki/api/v1/push" }
            - { name: NODE_NAME, valueFrom: { fieldRef: { fieldPath: spec.nodeName } } }
          readinessProbe: { httpGet: { path: /-/ready, port: 12345 } }
          volumeMounts:
            - { name: config, mountPath: /etc/charmwire }
            - { name: pod-logs, mountPath: /var/log/pods, readOnly: true }
            - { name: data, mountPath: /var/lib/charmwire }
      volumes:
        - { name: config, configMap: { name: charmwire-logs } }
        - { name: pod-logs, hostPath: { path: /var/log/pods } }
        # On the node, so that the queue and the offsets outlive the pod.
        - { name: data, hostPath: { path: /var/lib/charmwire, type: DirectoryOrCreate } }
