import { createSocket } from "node:dgram";
import { execaSync } from "execa";
import { lokiWrite, startAgent } from "./agent.js";
import { afterTest, tempDir } from "./clean-up.js";
import { freePort, logSink } from "./servers.js";

/**
 * An agent with one `loki.source.<kind>` that sends to a sink. In `settings`, PORT stands for its port, and HTTP for
 * an `http` block on that port. Labels that start with `prefix` are kept, less the prefix. `rules` come after that.
 */
export async function startReceiver(kind, settings, { prefix = "__none_", wal = "", rules = "" } = {}) {
  const sink = await logSink();
  const port = await freePort();
  const config = (text) => `${lokiWrite(sink, wal)}
    loki.relabel "r" {
      forward_to = []
      rule {
        action = "labelmap"
        regex = "${prefix}(.+)"
      }
      ${rules}
    }
    loki.source.${kind} "in" {
      forward_to = [loki.write.out.receiver]
      relabel_rules = loki.relabel.r.rules
      ${text.replace("HTTP", 'http {\n listen_address = "127.0.0.1"\n listen_port = PORT\n}').replaceAll("PORT", port)}
    }`;
  const agent = await startAgent(config(settings));
  const post = (path, body, headers) => fetch(`http://127.0.0.1:${port}${path}`, { method: "POST", body, headers });
  const udp = createSocket("udp4");
  afterTest(() => udp.close());
  const send = (datagram) => new Promise((resolve) => udp.send(datagram, port, "127.0.0.1", resolve));
  return { agent, sink, port, post, send, reload: (text) => agent.reload(config(text)) };
}

export const syslogListener = (...settings) => `listener {\n address = "127.0.0.1:PORT"\n${settings.join("\n")}\n}\n`;

/** A self-signed certificate for 127.0.0.1. */
export function makeCertificate() {
  const dir = tempDir();
  const cert = `${dir}/cert.pem`;
  const key = `${dir}/key.pem`;
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost";
  execaSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key]);
  return { cert, key, settings: `cert_file = "${cert}"\nkey_file = "${key}"` };
}
