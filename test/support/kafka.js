import { createHash, createHmac, pbkdf2Sync } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { createServer } from "node:tls";
import { execa } from "execa";
import { afterTest, tempDir } from "./clean-up.js";
import { startProgram } from "./programs.js";
import { eventually } from "./wait.js";

/** librdkafka's broker, which lives in a kcat that waits for input. Its topics have four partitions. */
export async function startBroker() {
  const kcat = startProgram("kcat", ["-P", "-b", "127.0.0.1:1", "-t", "idle", "-X", "test.mock.num.brokers=1"], {
    stdin: "pipe",
    forceKillAfterDelay: 200,
  });
  const address = await eventually(() => /replaced with (\S+)/.exec(kcat.output())[1]);
  const produce = (topic, lines, ...flags) =>
    execa("kcat", ["-P", "-b", address, "-t", topic, ...flags], { input: lines.join("\n") });
  return { address, port: Number(address.split(":")[1]), produce };
}

/** A broker's side of a login. It yields its answers, and returns the last one, or nothing to refuse. */
function* logIn(mechanism, { user, password }) {
  const first = yield;
  if (mechanism === "PLAIN") return first === `\0${user}\0${password}` ? "" : undefined;
  if (mechanism === "OAUTHBEARER") return first === `n,,\x01auth=Bearer ${password}\x01\x01` ? "" : undefined;
  const [digest, length] = mechanism === "SCRAM-SHA-256" ? ["sha256", 32] : ["sha512", 64];
  const hmac = (key, text) => createHmac(digest, key).update(text).digest();
  const [, greeting, name, nonce] = /^n,,(n=([^,]*),r=([^,]*))$/.exec(first) ?? [];
  // A salt is any bytes, and these are not UTF-8.
  const salt = Buffer.from("ff00fe80", "hex");
  const challenge = `r=${nonce}more,s=${salt.toString("base64")},i=4096`;
  const [reply, proof] = (yield challenge).split(",p=");
  const salted = pbkdf2Sync(password, salt, 4096, length, digest);
  const transcript = `${greeting},${challenge},${reply}`;
  const key = hmac(salted, "Client Key");
  const expected = hmac(createHash(digest).update(key).digest(), transcript).map((byte, at) => byte ^ key[at]);
  if (name?.replaceAll("=2C", ",") !== user || proof !== expected.toString("base64")) return undefined;
  return `v=${hmac(hmac(salted, "Server Key"), transcript).toString("base64")}`;
}

const int32 = (value) => Buffer.from(Int32Array.of(value).buffer).reverse();
const framed = (...parts) => Buffer.concat([int32(Buffer.concat(parts).length), ...parts]);

function onFrames(socket, handle) {
  let rest = Buffer.alloc(0);
  socket.on("data", (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 4) {
      const end = 4 + rest.readInt32BE(0);
      if (rest.length < end) break;
      handle(rest.subarray(4, end));
      rest = rest.subarray(end);
    }
  });
}

const METADATA = 3;
const COORDINATOR = 10;
const HANDSHAKE = 17;
const VERSIONS = 18;
const AUTHENTICATE = 36;

/** librdkafka's broker has neither TLS nor SASL, so this adds both in front of it. The password is also the token. */
export async function secureFront(broker, account) {
  const dir = tempDir();
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"];
  await execa(
    "openssl",
    ["req", "-x509", ...key, "-out", "cert.pem", "-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"],
    { cwd: dir },
  );
  const server = createServer(
    { key: readFileSync(`${dir}/key.pem`), cert: readFileSync(`${dir}/cert.pem`) },
    (client) => {
      const upstream = connect(broker.port, "127.0.0.1");
      const kinds = new Map();
      client.on("error", () => {}).on("close", () => upstream.destroy());
      upstream.on("error", () => {}).on("close", () => client.destroy());
      let login = undefined;
      let authenticated = false;
      onFrames(client, (request) => {
        const kind = request.readInt16BE(0);
        const id = request.subarray(4, 8);
        const body = request.subarray(10 + request.readInt16BE(8));
        kinds.set(id.readInt32BE(0), kind);
        if (kind === HANDSHAKE) {
          login = logIn(body.toString("utf8", 2), account);
          login.next();
          client.write(framed(id, Buffer.alloc(2), int32(1), body));
        } else if (kind === AUTHENTICATE) {
          const { value, done } = login.next(body.toString("utf8", 4));
          authenticated = done && value !== undefined;
          client.write(
            framed(id, Buffer.of(0, value === undefined ? 58 : 0, 255, 255), framed(Buffer.from(value ?? ""))),
          );
        } else if (authenticated || kind === VERSIONS) upstream.write(framed(request));
        else client.destroy();
      });
      onFrames(upstream, (reply) => {
        const kind = kinds.get(reply.readInt32BE(0));
        const portAt = reply.indexOf(int32(broker.port), 4);
        if ((kind === METADATA || kind === COORDINATOR) && portAt > 0)
          reply.writeInt32BE(server.address().port, portAt);
        if (kind !== VERSIONS || reply.readInt16BE(4) !== 0) return client.write(framed(reply));
        const sasl = Buffer.of(0, HANDSHAKE, 0, 0, 0, 1, 0, AUTHENTICATE, 0, 0, 0, 0);
        client.write(framed(reply.subarray(0, 6), int32(reply.readInt32BE(6) + 2), sasl, reply.subarray(10)));
      });
    },
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterTest(() => server.close());
  return { address: `127.0.0.1:${server.address().port}`, caFile: `${dir}/cert.pem` };
}
