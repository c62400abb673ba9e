import { GrpcListener } from "../../agent/kit/listen/grpc-listener.js";
import { afterTest } from "./clean-up.js";
import { freePort } from "./servers.js";

/** A gRPC server with one method, which keeps each request's bytes. */
export async function grpcSink(method) {
  const address = `127.0.0.1:${await freePort()}`;
  const requests = [];
  const listener = new GrpcListener();
  await listener.open(address, { [method]: async (request) => requests.push(request) }, { options: {} });
  afterTest(() => listener.close());
  return { address, requests };
}
