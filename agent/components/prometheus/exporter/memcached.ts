import { body, optionalBlock, refused, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";
import { scrapingExample } from "../../../kit/scrape/example.js";

const flags = flagFields({ timeout: "duration memcached.timeout" });
const tlsFlags = flagFields({
  ca_file: "text memcached.tls.ca-file",
  cert_file: "text memcached.tls.cert-file",
  key_file: "text memcached.tls.key-file",
  server_name: "text memcached.tls.server-name",
  insecure_skip_verify: "switch memcached.tls.insecure-skip-verify",
});
const onlyFiles = refused("the exporter takes certificates only as files", "");

export default defineExporter({
  name: "memcached",
  summary: "Exposes a memcached server's metrics.",
  example: scrapingExample("prometheus.exporter.memcached", 'address = "localhost:11211"'),
  binaries: ["memcached_exporter", "prometheus-memcached-exporter"],
  install: "install a release of github.com/prometheus/memcached_exporter",
  args: body(
    {
      address: withDefault(t.string, "localhost:11211", "The server's `host:port`, or its socket."),
      ...flags,
      tls_config: optionalBlock(
        body(
          {
            ...tlsFlags,
            ca_pem: onlyFiles,
            cert_pem: onlyFiles,
            key_pem: onlyFiles,
            min_version: refused("the exporter has no such setting", ""),
          },
          (tls) => ["--memcached.tls.enable", ...flagsOf(tls, tlsFlags)],
        ),
        "Connect with TLS.",
      ),
    },
    (args) => ({
      flags: [`--memcached.address=${args.address}`, ...flagsOf(args, flags), ...(args.tls_config ?? [])],
      targets: [{ instance: args.address }],
    }),
  ),
});
