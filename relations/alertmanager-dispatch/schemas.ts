import { Type } from "@sinclair/typebox";
import { databag, text } from "../base/databag.js";
import { httpUrl, urlOrAddress } from "../base/schemas.js";

export const INTERFACE = "alertmanager_dispatch";

/** Version 0 has only the last two keys. */
export const providerUnit = databag({
  url: text(httpUrl),
  public_address: text(urlOrAddress),
  scheme: text(Type.String({ pattern: "^https?$", title: "http or https" })),
});
