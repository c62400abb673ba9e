import { tempDir } from "./clean-up.js";

/**
 * A charm that points an agent's relations at a test's own servers, and asks it for places to push to.
 * `logs` and `write` are URLs, and `store` and `target` are addresses.
 */
export function worldCharm({ logs, write, store, target, interval }) {
  const provides = {
    logs: "loki_push_api",
    write: "prometheus_remote_write",
    store: "parca_store",
    scrape: "prometheus_scrape",
    profile: "parca_scrape",
  };
  const requires = { "push-logs": "loki_push_api", "push-otlp": "otlp" };
  const job = { scrape_interval: interval, scrape_timeout: interval, static_configs: [{ targets: [target] }] };
  return tempDir({
    "metadata.yaml": JSON.stringify({ name: "world", provides, requires }),
    dispatch: `#!/bin/sh -e
      topology='{"model": "'$JUJU_MODEL_NAME'", "model_uuid": "'$JUJU_MODEL_UUID'", "application": "world"}'
      case "$JUJU_HOOK_NAME" in
        logs-relation-created) relation-set endpoint='{"url": "${logs}"}' ;;
        write-relation-created) relation-set remote_write='{"url": "${write}"}' ;;
        store-relation-created) relation-set --app remote-store-address=${store} remote-store-insecure=true ;;
        scrape-relation-created | profile-relation-created)
          relation-set --app scrape_metadata="$topology" scrape_jobs='${JSON.stringify([job])}' ;;
      esac
      status-set active`,
  });
}
