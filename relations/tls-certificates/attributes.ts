import { canonicalJson } from "../../lib/base/json.js";

export interface CertificateRequestAttributes {
  /** At most 64 characters, which a pod's full name often exceeds. Clients check the names in `sansDns`. */
  commonName: string;
  sansDns?: readonly string[];
  sansIp?: readonly string[];
  sansOid?: readonly string[];
  emailAddress?: string;
  organization?: string;
  organizationalUnit?: string;
  countryName?: string;
  stateOrProvinceName?: string;
  localityName?: string;
  /** Asks for a certificate that can sign others. */
  isCa?: boolean;
}

/** Returns a text that is the same for attributes that ask for the same certificate. */
export function identityOf(attributes: CertificateRequestAttributes): string {
  const entries = Object.entries(attributes).flatMap(([key, value]: [string, unknown]) => {
    if (Array.isArray(value)) return value.length > 0 ? [[key, [...new Set(value)].sort()]] : [];
    return value ? [[key, value]] : [];
  });
  return canonicalJson(Object.fromEntries(entries));
}
