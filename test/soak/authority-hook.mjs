// Every hook of the soak's certificate authority. Its argument is the folder of ca.pem and ca.key.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

const keys = process.argv[2];
const run = (program, args, options) => execFileSync(program, args, { encoding: "utf8", stdio: "pipe", ...options });
const ask = (tool, ...args) => JSON.parse(run(tool, ["--format=json", ...args]));
const ca = readFileSync(`${keys}/ca.pem`, "utf8");
const sign = (csr) =>
  run("openssl", "x509 -req -CA ca.pem -CAkey ca.key -days 10 -copy_extensions copy".split(" "), {
    cwd: keys,
    input: csr,
  });

for (const id of ask("relation-ids", "certificates")) {
  const requests = ask("relation-list", "-r", id).flatMap((unit) =>
    JSON.parse(ask("relation-get", "-r", id, "-", unit).certificate_signing_requests ?? "[]"),
  );
  const isRenewal = process.env.JUJU_HOOK_NAME === "config-changed";
  const issued = isRenewal ? [] : JSON.parse(ask("relation-get", "-r", id, "--app", "-", "ca").certificates ?? "[]");
  const certificates = requests.map(({ certificate_signing_request: csr }) => {
    const kept = issued.find((each) => each.certificate_signing_request === csr);
    const certificate = kept?.certificate ?? sign(csr);
    return { certificate, certificate_signing_request: csr, ca, chain: [certificate, ca] };
  });
  run("relation-set", ["-r", id, "--app", `certificates=${JSON.stringify(certificates)}`]);
}
run("status-set", ["active"]);
