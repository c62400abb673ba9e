import { defineStore } from "./define-store.js";

export default defineStore("configmap", {
  summary: "Exports the values of a Kubernetes ConfigMap, and polls it for changes.",
  example: `
    remote.kubernetes.configmap "endpoints" {
      namespace = "monitoring"
      name = "endpoints"
    }

    loki.write "default" {
      endpoint {
        url = remote.kubernetes.configmap.endpoints.data["loki"]
      }
    }
  `,
});
