import { defineStore } from "./define-store.js";

export default defineStore("secret", {
  summary: "Exports the values of a Kubernetes Secret, and polls it for changes.",
  example: `
    remote.kubernetes.secret "loki" {
      namespace = "monitoring"
      name = "loki-credentials"
    }

    loki.write "default" {
      endpoint {
        url = "https://loki.example.com/loki/api/v1/push"
        basic_auth {
          username = convert.nonsensitive(remote.kubernetes.secret.loki.data["username"])
          password = remote.kubernetes.secret.loki.data["password"]
        }
      }
    }
  `,
});
