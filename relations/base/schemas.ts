// The shapes that several interfaces share.
import { FormatRegistry, Type } from "@sinclair/typebox";
import { isHttpUrl } from "../../lib/base/address.js";
import { isPrometheusDuration } from "../../lib/base/duration.js";
import { MODEL_UUID } from "../../lib/juju/topology.js";
import type { RuleFile } from "../../rules/types.js";
import { json } from "./databag.js";

FormatRegistry.Set("http-url", isHttpUrl);
FormatRegistry.Set("prometheus-duration", isPrometheusDuration);

export const httpUrl = Type.String({ format: "http-url", title: "an http or https URL" });
/** For values that may have no scheme, as the address of a gRPC or TCP server has none. */
export const urlOrAddress = Type.String({ pattern: "^\\S{1,2048}$", title: "a URL or an address" });
export const duration = Type.String({ format: "prometheus-duration", title: "a duration such as 30s" });
export const host = Type.String({ pattern: "^[\\w.:%-]{1,253}$", title: "a host name or an IP address" });
export const certificatePem = Type.String({ pattern: "-----BEGIN CERTIFICATE-----", title: "a certificate in PEM" });
export const unitName = Type.String({ pattern: "^\\w[\\w-]{0,252}/\\d+$", title: "a unit name" });

/** Names end up in file names on the receiving side, so they have no dots. */
const name = Type.String({ pattern: "^\\w[\\w/-]{0,252}$", title: "a Juju name" });

export const topology = json(
  Type.Object({
    model: name,
    model_uuid: Type.String({ pattern: MODEL_UUID.source, title: "a lower-case version-4 UUID" }),
    application: name,
    unit: Type.Optional(Type.String()),
    charm_name: Type.Optional(Type.String()),
  }),
);

export const urlRecord = json(Type.Object({ url: httpUrl }));

/** Rules are checked one by one after reading, so that a bad rule does not invalidate its whole bag. */
export const rules = Type.Unsafe<RuleFile>(Type.Object({}));
export const ruleFile = json(rules);

/** What a receiver tells a sender about the rules and jobs that it refused. `{}` means none. */
export const verdict = json(
  Type.Object({ errors: Type.Optional(Type.String()), scrape_job_errors: Type.Optional(Type.String()) }),
);

/** Each URL once, in the order first seen. */
export function distinctUrls(records: readonly ({ url: string } | undefined)[]): { url: string }[] {
  return [...new Set(records.flatMap((record) => record?.url ?? []))].map((url) => ({ url }));
}
