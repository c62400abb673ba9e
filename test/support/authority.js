// A certificate authority on the openssl command, and a charm that answers requests with it.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { Charm } from "charmwire";
import { tempDir } from "./clean-up.js";

export function newAuthority() {
  const cwd = tempDir();
  const openssl = (args, input) =>
    execFileSync("openssl", args.split(" "), { cwd, input, encoding: "utf8", stdio: "pipe" });
  openssl(
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ca.key -out ca.pem -subj /CN=ca -days 100",
  );
  const ca = readFileSync(`${cwd}/ca.pem`, "utf8");
  const sign = (csr) => openssl("x509 -req -CA ca.pem -CAkey ca.key -days 10 -copy_extensions copy", csr);
  const issued = new Map();
  const authority = { ca, issued, paused: false, revoked: new Set() };

  class AuthorityCharm extends Charm {
    reconcile() {
      for (const { ownApp, remoteApp, remoteUnits } of this.model.relations("certificates")) {
        const requests = [remoteApp, ...remoteUnits].flatMap((bag) =>
          JSON.parse(bag.data.certificate_signing_requests ?? "[]"),
        );
        const certificates = requests.flatMap(({ certificate_signing_request: csr }) => {
          if (!issued.has(csr) && !authority.paused) issued.set(csr, sign(csr));
          const certificate = issued.get(csr);
          const revoked = authority.revoked.has(certificate);
          return certificate
            ? { certificate, certificate_signing_request: `${csr}\n`, ca, chain: [certificate, ca], revoked }
            : [];
        });
        ownApp.update({ certificates: JSON.stringify(certificates) });
      }
    }
  }
  authority.deployment = [AuthorityCharm, { meta: { name: "ca", provides: { certificates: "tls-certificates" } } }];
  return authority;
}
