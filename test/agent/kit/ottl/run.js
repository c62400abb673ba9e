import { Program } from "../../../../agent/kit/ottl/program.js";
import { walk } from "../../../../agent/kit/ottl/walk.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { decodeOtlp } from "../../../support/otlp.js";

/** Runs statements on a request in OTLP's JSON. Returns its first resource and scope, with their items. */
export async function transform(signal, request, statements, context) {
  const program = new Program(signal, { statements: [statements].flat(), context });
  await program.load();
  const data = walk(Telemetry.fromJson(signal, Buffer.from(JSON.stringify(request))), program.context, (subject) => {
    program.run(subject, (error) => {
      throw error;
    });
    return true;
  });
  const [{ resource, scopes }] = decodeOtlp(data).resources;
  return { resource, ...scopes[0] };
}
