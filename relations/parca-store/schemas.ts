import { Type } from "@sinclair/typebox";
import { databag, text } from "../base/databag.js";

export const INTERFACE = "parca_store";

export const providerApp = databag({
  "remote-store-address": text(Type.String({ pattern: "^[\\w.:/%\\[\\]-]{1,2048}$", title: "an address" })),
  "remote-store-bearer-token": text(Type.String({ pattern: "^[ -~]+$", title: "printable ASCII" })),
  "remote-store-insecure": text(Type.String({ pattern: "^([Tt]rue|[Ff]alse)$", title: "true or false" })),
});
