# Pod metrics: the replicas divide the pods that have the annotation prometheus.io/scrape: "true" among themselves.
# Build the image from the Dockerfile beside this file, and set REMOTE_WRITE_URL below.
apiVersion: v1
kind: ServiceAccount
metadata: { name: charmwire-metrics, namespace: default }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: charmwire-metrics }
rules:
  - { apiGroups: [""], resources: [pods], verbs: [list, watch] }
  - { apiGroups: [discovery.k8s.io], resources: [endpointslices], verbs: [list, watch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: charmwire-metrics }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: charmwire-metrics }
subjects: [{ kind: ServiceAccount, name: charmwire-metrics, namespace: default }]
---
apiVersion: v1
kind: ConfigMap
metadata: { name: charmwire-metrics, namespace: default }
data:
  config.alloy: |
    discovery.kubernetes "pods" {
      role = "pod"
    }

    discovery.relabel "pods" {
      targets = discovery.kubernetes.pods.targets
      rule {
        action        = "keep"
        source_labels = ["__meta_kubernetes_pod_annotation_prometheus_io_scrape", "__meta_kubernetes_pod_phase"]
        regex         = "true;Running"
      }
      rule {
        action = "labelmap"
        regex  = "__meta_kubernetes_(namespace)"
      }
      rule {
        source_labels = ["__meta_kubernetes_pod_name"]
        target_label  = "pod"
      }
    }

    prometheus.scrape "pods" {
      targets    = discovery.relabel.pods.output
      forward_to = [prometheus.remote_write.default.receiver]
      clustering {
        enabled = true
      }
    }

    prometheus.remote_write "default" {
      endpoint {
        url = sys.env("REMOTE_WRITE_URL")
      }
    }
---
apiVersion: v1
kind: Service
metadata: { name: charmwire-metrics, namespace: default }
spec:
  clusterIP: None
  selector: { app: charmwire-metrics }
  ports: [{ name: http, port: 12345 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: charmwire-metrics, namespace: default }
spec:
  serviceName: charmwire-metrics
  replicas: 2
  selector: { matchLabels: { app: charmwire-metrics } }
  template:
    metadata: { labels: { app: charmwire-metrics } }
    spec:
      serviceAccountName: charmwire-metrics
      containers:
        - name: agent
          image: charmwire:local
          args:
            - run
            - /etc/charmwire/config.alloy
            - --storage.path=/var/lib/charmwire
            - --server.http.listen-addr=:12345
            - --cluster.enabled
            - --cluster.join-addresses=charmwire-metrics
          env:
            - { name: REMOTE_WRITE_URL, value: "http://prometheus:9090/api/v1/write" }
          readinessProbe: { httpGet: { path: /-/ready, port: 12345 } }
          volumeMounts:
            - { name: config, mountPath: /etc/charmwire }
            - { name: data, mountPath: /var/lib/charmwire }
      volumes:
        - { name: config, configMap: { name: charmwire-metrics } }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 2Gi } } }
