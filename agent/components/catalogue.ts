import type { Catalogue } from "../runtime/component.js";

/** Every component, in alphabetical order. */
export const catalogue: Catalogue = {
  "discovery.dns": () => import("./discovery/dns.js"),
  "discovery.file": () => import("./discovery/file.js"),
  "discovery.relabel": () => import("./discovery/relabel.js"),
  "import.file": () => import("./import/file.js"),
  "import.git": () => import("./import/git.js"),
  "import.http": () => import("./import/http.js"),
  "import.string": () => import("./import/string.js"),
  livedebugging: () => import("./settings/livedebugging.js"),
  "local.file": () => import("./local/file.js"),
  "local.file_match": () => import("./local/file-match.js"),
  logging: () => import("./settings/logging.js"),
  "loki.echo": () => import("./loki/echo.js"),
  "loki.process": () => import("./loki/process/index.js"),
  "loki.relabel": () => import("./loki/relabel.js"),
  "loki.source.api": () => import("./loki/source/api.js"),
  "loki.source.file": () => import("./loki/source/file/index.js"),
  "loki.write": () => import("./loki/write.js"),
  "prometheus.exporter.self": () => import("./prometheus/exporter/self.js"),
  "prometheus.relabel": () => import("./prometheus/relabel.js"),
  "prometheus.remote_write": () => import("./prometheus/remote-write.js"),
  "prometheus.scrape": () => import("./prometheus/scrape/index.js"),
  "remote.http": () => import("./remote/http.js"),
  tracing: () => import("./settings/tracing.js"),
};
