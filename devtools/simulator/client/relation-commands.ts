import { UserError } from "../../../lib/base/errors.js";
import { callModel } from "../local/model-client.js";
import { shortModelName, type Invocation, type JujuCommand } from "./invocation.js";

/** `[controller:][owner/]model.offer[:endpoint]` */
const OFFER_URL = /^(?:[^:./]+:)?(?:[^:./]+\/)?([^:./]+)\.([^:./]+)(?::([^:]+))?$/;

export const relationCommands: Record<string, JujuCommand> = {
  integrate: {
    usage: "integrate APP[:ENDPOINT] APP[:ENDPOINT] | MODEL.OFFER",
    async run(call) {
      const [first, second] = call.expect(2);
      await call.ask("integrate", await consumeIfOffer(call, first), await consumeIfOffer(call, second));
    },
  },

  "remove-relation": {
    usage: "remove-relation APP[:ENDPOINT] APP[:ENDPOINT]",
    switches: "force",
    run(call) {
      const [first, second] = call.expect(2);
      return call.ask("removeRelation", first, second);
    },
  },

  offer: {
    usage: "offer [MODEL.]APP:ENDPOINT[,ENDPOINT...] [NAME]",
    options: "controller,c",
    async run(call) {
      const [given, name] = call.expect(1, 2);
      const [, model, app, endpoints] = /^(?:([^.:]+)\.)?([^.:]+):(.+)$/.exec(given) ?? [];
      if (!app || !endpoints) throw new UserError(`specify endpoints for ${given}, as APP:ENDPOINT`);
      const url = await callModel(
        model ? shortModelName(model) : call.model,
        "offer",
        app,
        endpoints.split(","),
        name ?? null,
      );
      call.inform(`Application "${app}" endpoints [${endpoints.replaceAll(",", " ")}] available at "${url}"`);
    },
  },

  consume: {
    usage: "consume MODEL.OFFER [ALIAS]",
    async run(call) {
      const [url, alias] = call.expect(1, 2);
      const [, model, offer, endpoint] = OFFER_URL.exec(url) ?? [];
      if (!model || !offer || endpoint) throw new UserError(`"${url}" is not an offer's URL, such as admin/cos.loki`);
      call.inform(`Added ${url} as ${await call.ask("consume", model, offer, alias ?? null)}`);
    },
  },

  "remove-saas": {
    usage: "remove-saas NAME...",
    switches: "force no-wait",
    async run(call) {
      const names = call.expect(1, Infinity);
      const consumed = (await call.ask("status"))["application-endpoints"] ?? {};
      const unknown = names.find((name) => !Object.hasOwn(consumed, name));
      if (unknown) throw new UserError(`saas application "${unknown}" not found`);
      await call.ask("removeApplications", names, false);
    },
  },
};

/** Returns a side of a relation as this model names it. An offer's URL is consumed, unless it already was. */
async function consumeIfOffer(call: Invocation, side: string): Promise<string> {
  const [, model, offer, endpoint] = OFFER_URL.exec(side) ?? [];
  if (!model || !offer) return side;
  const consumed = Object.entries((await call.ask("status"))["application-endpoints"] ?? {});
  const known = consumed.find(([, { url }]) => url === `admin/${model}.${offer}`)?.[0];
  const name = known ?? (await call.ask("consume", model, offer, null));
  return endpoint ? `${name}:${endpoint}` : name;
}
