// Makes keys and signing requests. Few hooks need to, so this is imported only when one is due.
import { createPublicKey, generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { isIP } from "node:net";
import { CertificationRequest, CertificationRequestInfo, Attributes } from "@peculiar/asn1-csr";
import { AsnConvert, OctetString } from "@peculiar/asn1-schema";
import * as x509 from "@peculiar/asn1-x509";
import { UserError } from "../../lib/base/errors.js";
import type { CertificateRequestAttributes } from "./attributes.js";

const EXTENSION_REQUEST = "1.2.840.113549.1.9.14";
const SHA256_WITH_RSA = "1.2.840.113549.1.1.11";
const MAX_COMMON_NAME_LENGTH = 64;

/** Returns a key in PEM, of the kind that Python's library makes and every provider takes. */
export function generatePrivateKey(): string {
  return generateKeyPairSync("rsa", { modulusLength: 2048 })
    .privateKey.export({ type: "pkcs1", format: "pem" })
    .toString();
}

/** Returns a request in PEM. No two are alike, because a provider issues one certificate for each distinct request. */
export function generateSigningRequest(attributes: CertificateRequestAttributes, privateKey: string): string {
  const publicKey = createPublicKey(privateKey).export({ type: "spki", format: "der" });
  const info = new CertificationRequestInfo({
    subject: subjectOf(attributes),
    subjectPKInfo: AsnConvert.parse(publicKey, x509.SubjectPublicKeyInfo),
    attributes: new Attributes(alternativeNamesOf(attributes)),
  });
  const request = new CertificationRequest({
    certificationRequestInfo: info,
    signatureAlgorithm: new x509.AlgorithmIdentifier({ algorithm: SHA256_WITH_RSA, parameters: null }),
    signature: new Uint8Array(sign("sha256", Buffer.from(AsnConvert.serialize(info)), privateKey)).buffer,
  });
  const lines = Buffer.from(AsnConvert.serialize(request))
    .toString("base64")
    .match(/.{1,64}/g)!;
  return ["-----BEGIN CERTIFICATE REQUEST-----", ...lines, "-----END CERTIFICATE REQUEST-----"].join("\n");
}

function subjectOf(attributes: CertificateRequestAttributes): x509.Name {
  const { commonName, countryName } = attributes;
  // Python providers fail their hook on a request that breaks either rule.
  if (!commonName || Buffer.byteLength(commonName) > MAX_COMMON_NAME_LENGTH) {
    throw new UserError(`commonName must have 1 to ${MAX_COMMON_NAME_LENGTH} bytes; put "${commonName}" in sansDns`);
  }
  if (countryName && !/^[A-Za-z]{2}$/.test(countryName)) throw new UserError("countryName must be two letters");
  const parts: [oid: string, value: Partial<x509.AttributeValue>][] = [
    ["2.5.4.3", { utf8String: commonName }],
    // x500UniqueIdentifier
    ["2.5.4.45", { utf8String: randomUUID() }],
    ["2.5.4.10", { utf8String: attributes.organization }],
    ["2.5.4.11", { utf8String: attributes.organizationalUnit }],
    ["1.2.840.113549.1.9.1", { ia5String: attributes.emailAddress }],
    ["2.5.4.6", { printableString: countryName }],
    ["2.5.4.8", { utf8String: attributes.stateOrProvinceName }],
    ["2.5.4.7", { utf8String: attributes.localityName }],
  ];
  const given = parts.filter(([, value]) => Object.values(value).some(Boolean));
  return new x509.Name(
    given.map(([type, value]) => {
      const pair = new x509.AttributeTypeAndValue({ type, value: new x509.AttributeValue(value) });
      return new x509.RelativeDistinguishedName([pair]);
    }),
  );
}

function alternativeNamesOf({
  sansDns = [],
  sansIp = [],
  sansOid = [],
}: CertificateRequestAttributes): x509.Attribute[] {
  const badName = sansDns.find((name) => !/^[\w*.-]+$/.test(name));
  if (badName !== undefined) throw new UserError(`sansDns: "${badName}" is not a host name in ASCII`);
  const badAddress = sansIp.find((address) => !isIP(address));
  if (badAddress !== undefined) throw new UserError(`sansIp: "${badAddress}" is not an IP address`);
  const names = [
    ...sansDns.map((dNSName) => new x509.GeneralName({ dNSName })),
    ...sansIp.map((iPAddress) => new x509.GeneralName({ iPAddress })),
    ...sansOid.map((registeredID) => new x509.GeneralName({ registeredID })),
  ];
  if (names.length === 0) return [];
  const extnValue = new OctetString(AsnConvert.serialize(new x509.SubjectAlternativeName(names)));
  const extensions = new x509.Extensions([new x509.Extension({ extnID: x509.id_ce_subjectAltName, extnValue })]);
  return [new x509.Attribute({ type: EXTENSION_REQUEST, values: [AsnConvert.serialize(extensions)] })];
}
